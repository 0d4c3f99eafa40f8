package ldapwire

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// maxMessage bounds one entry, with all its values.
const maxMessage = 32 << 20

var errMalformed = errors.New("the server's answer is not LDAP")

// TooLarge is given as the server's verdict, since any replica would say as much.
func TooLarge(limit int) error {
	return ldap.NewError(ldap.LDAPResultAdminLimitExceeded, fmt.Errorf("the answer is larger than %d MiB", limit>>20))
}

// header reads a tag and a length. RFC 4511, section 5.1, allows only definite lengths, but
// not only the shortest: Active Directory's always take four bytes, which a DER parser refuses.
func header[T string | []byte](data T) (tag asn1.Tag, headerSize, length int, ok bool) {
	if len(data) < 2 {
		return 0, 0, 0, false
	}
	if data[1] < 0x80 {
		return asn1.Tag(data[0]), 2, int(data[1]), true
	}
	if headerSize = 2 + int(data[1]&0x7f); headerSize == 2 || headerSize > len(data) {
		return 0, 0, 0, false
	}
	for i := 2; i < headerSize; i++ {
		length = min(length, maxMessage/128)<<8 | int(data[i]) // what is too long stays so, and cannot overflow
	}
	return asn1.Tag(data[0]), headerSize, length, true
}

// readMessage returns the contents of an LDAPMessage. It holds no more memory than has been sent.
func readMessage(in *bufio.Reader) (string, error) {
	start, err := in.Peek(2)
	if err == nil && asn1.Tag(start[0]) != asn1.SEQUENCE {
		return "", errMalformed
	} else if err == nil && start[1] > 0x80 {
		start, err = in.Peek(2 + int(start[1]&0x7f))
	}
	if err != nil {
		return "", err
	}
	_, headerSize, length, ok := header(start)
	if !ok {
		return "", errMalformed
	} else if length > maxMessage {
		return "", TooLarge(maxMessage)
	}
	_, _ = in.Discard(headerSize) // it has been seen
	var message strings.Builder
	for message.Len() < length {
		part, err := in.Peek(min(length-message.Len(), in.Size()))
		if errors.Is(err, io.EOF) {
			return "", io.ErrUnexpectedEOF
		} else if err != nil {
			return "", err
		}
		message.Write(part)
		_, _ = in.Discard(len(part))
	}
	return message.String(), nil
}

// elements is a run of BER elements. After a fault it is empty, and all that share its flag are malformed.
type elements struct {
	rest      string
	malformed *bool
}

func (e *elements) more() bool { return e.rest != "" }

func (e *elements) startsWith(tag asn1.Tag) bool { return e.more() && asn1.Tag(e.rest[0]) == tag }

// next takes one of any tag.
func (e *elements) next() (asn1.Tag, elements) {
	tag, headerSize, length, ok := header(e.rest)
	if !ok || length > len(e.rest)-headerSize {
		e.rest, *e.malformed = "", true
		return 0, *e
	}
	contents := e.rest[headerSize : headerSize+length]
	e.rest = e.rest[headerSize+length:]
	return tag, elements{contents, e.malformed}
}

func (e *elements) take(want asn1.Tag) elements {
	tag, contents := e.next()
	if tag != want {
		e.rest, contents.rest, *e.malformed = "", "", true
	}
	return contents
}

func (e *elements) text() string { return e.take(asn1.OCTET_STRING).rest }

// number takes one from 0 to 2^31-1, as all in LDAP are.
func (e *elements) number(tag asn1.Tag) (n int) {
	digits := e.take(tag).rest
	if digits == "" || len(digits) > 4 || digits[0] >= 0x80 {
		*e.malformed = true
		return -1
	}
	for i := range len(digits) {
		n = n<<8 | int(digits[i])
	}
	return n
}
