package ldapwire

import (
	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// maxControls bounds those of one answer, in bytes. The longest in use is a paging cookie of about a thousand.
const maxControls = 32 << 10

// readControls fails on one that it cannot read, which may have said that an account is locked.
func readControls(after elements) (controls []ldap.Control, err error) {
	if !after.startsWith(controlList) {
		return nil, nil
	}
	list := after.take(controlList)
	if len(list.rest) > maxControls {
		return nil, errMalformed
	}
	for list.more() {
		from := list.rest
		list.take(asn1.SEQUENCE)
		packet, err := ber.DecodePacketErr([]byte(from[:len(from)-len(list.rest)]))
		if err != nil {
			return nil, errMalformed
		}
		control, err := ldap.DecodeControl(packet)
		if err != nil {
			return nil, errMalformed
		}
		controls = append(controls, control)
	}
	return controls, nil
}
