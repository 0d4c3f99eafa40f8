package ldapwire

import (
	"errors"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Filter is one that has been encoded.
type Filter []byte

// CompileFilter takes the form of RFC 4515.
func CompileFilter(text string) (Filter, error) {
	packet, err := ldap.CompileFilter(text)
	if err != nil {
		return nil, err
	}
	return packet.Bytes(), nil
}

// Anything is (objectClass=*).
var Anything = Filter("\x87\x0bobjectClass")

// Search is a request, with the numbers of section 4.5.1.
type Search struct {
	Base                string
	Scope, DerefAliases int
	// SizeLimit is enforced here too, so zero allows no entry. TimeLimit is in seconds.
	SizeLimit, TimeLimit int
	Filter               Filter
	Attributes           []string
	Controls             []ldap.Control
}

// Entry is one result.
type Entry struct {
	DN         string
	Attributes []Attribute
}

// Attribute holds a binary value as its raw bytes.
type Attribute struct {
	Name   string
	Values []string
}

// ErrSizeLimit is the verdict that a server should have given.
var ErrSizeLimit = ldap.NewError(ldap.LDAPResultSizeLimitExceeded, errors.New("the server sent too many entries"))

// Search returns all of the entries or none. It passes over continuation references.
func (c *Conn) Search(s Search) (entries []Entry, controls []ldap.Control, err error) {
	if err := c.send(searchRequest, s.encode, s.Controls); err != nil {
		return nil, nil, err
	}
	for {
		a, err := c.receive()
		switch {
		case err != nil:
			return nil, nil, err
		case a.tag == searchReference:
		case a.tag != searchEntry:
			if controls, err = c.finish(a, searchDone); err != nil {
				return nil, nil, err
			}
			return entries, controls, nil
		case len(entries) == s.SizeLimit:
			return nil, nil, ErrSizeLimit
		default:
			if entries = append(entries, readEntry(a.body)); *a.body.malformed {
				return nil, nil, errMalformed
			}
		}
	}
}

func (s Search) encode(b *cryptobyte.Builder) {
	addText(b, asn1.OCTET_STRING, s.Base)
	b.AddASN1Enum(int64(s.Scope))
	b.AddASN1Enum(int64(s.DerefAliases))
	b.AddASN1Int64(int64(s.SizeLimit))
	b.AddASN1Int64(int64(s.TimeLimit))
	b.AddASN1Boolean(false) // values as well as types
	b.AddBytes(s.Filter)
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, name := range s.Attributes {
			addText(b, asn1.OCTET_STRING, name)
		}
	})
}

func readEntry(body elements) Entry {
	entry := Entry{DN: body.text(), Attributes: make([]Attribute, 0, 12)}
	for attributes := body.take(asn1.SEQUENCE); attributes.more(); {
		pair := attributes.take(asn1.SEQUENCE)
		a := Attribute{Name: pair.text()}
		for values := pair.take(asn1.SET); values.more(); {
			a.Values = append(a.Values, values.text())
		}
		entry.Attributes = append(entry.Attributes, a)
	}
	return entry
}
