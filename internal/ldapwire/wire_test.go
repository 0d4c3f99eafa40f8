package ldapwire_test

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"beadle/internal/ldapwire"
)

// script is a server that has said all that it will.
type script struct {
	net.Conn
	says  *bytes.Reader
	heard bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)  { return s.says.Read(p) }
func (s *script) Write(p []byte) (int, error) { return s.heard.Write(p) }

func saying(parts ...string) (*ldapwire.Conn, *script) {
	s := &script{says: bytes.NewReader([]byte(strings.Join(parts, "")))}
	return ldapwire.New(s), s
}

// long writes an element as Active Directory does, and short as asn1-ber does.
func long(tag byte, parts ...string) string {
	contents := strings.Join(parts, "")
	return string(binary.BigEndian.AppendUint32([]byte{tag, 0x84}, uint32(len(contents)))) + contents
}

func short(tag byte, parts ...string) string {
	p := ber.Encode(ber.Class(tag&0xc0), ber.Type(tag&0x20), ber.Tag(tag&0x1f), nil, "")
	p.Data.WriteString(strings.Join(parts, ""))
	return string(p.Bytes())
}

func message(id string, parts ...string) string {
	return short(0x30, short(2, id), strings.Join(parts, ""))
}

func result(tag byte, code, diagnostic string) string {
	return short(tag, short(0x0a, code), short(4), short(4, diagnostic))
}

var (
	done     = message("\x01", result(0x65, "\x00", ""))
	bound    = message("\x01", result(0x61, "\x00", ""))
	anEntry  = message("\x01", short(0x64, short(4, "cn=a"), short(0x30, short(0x30, short(4, "cn"), short(0x31, short(4, "a"))))))
	anything = ldapwire.Search{Filter: ldapwire.Anything, SizeLimit: 2}
	locked   = short(0xa0, short(0x30, short(4, ldap.ControlTypeBeheraPasswordPolicy), short(4, short(0x30, short(0x81, "\x01")))))
)

func TestEntriesSurviveEitherFormOfLength(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	text := func() string {
		data := make([]byte, random.Uint64()%(1<<(random.Uint64()%15)))
		_, _ = random.Read(data)
		return string(data)
	}
	element := func(tag byte, parts ...string) string {
		if random.Uint64()%2 == 0 {
			return long(tag, parts...)
		}
		return short(tag, parts...)
	}
	for range 300 {
		want, attributes := ldapwire.Entry{DN: text(), Attributes: []ldapwire.Attribute{}}, ""
		for range random.Uint64() % 5 {
			a, values := ldapwire.Attribute{Name: text()}, ""
			for i := range random.Uint64() % 4 {
				a.Values = append(a.Values, text())
				values += element(4, a.Values[i])
			}
			want.Attributes, attributes = append(want.Attributes, a), attributes+element(0x30, element(4, a.Name), element(0x31, values))
		}
		reference := message("\x01", short(0x73, short(4, "ldap://elsewhere.example/")))
		c, _ := saying(element(0x30, element(2, "\x01"), element(0x64, element(4, want.DN), element(0x30, attributes))), reference, done)
		if got, _, err := c.Search(anything); err != nil || !reflect.DeepEqual(got, []ldapwire.Entry{want}) || !c.Usable() {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	}
}

func TestARequestIsWhatAnotherDecoderReads(t *testing.T) {
	const text = `(&(uid=a\2a)(!(mail=*@x)))`
	filter, err := ldapwire.CompileFilter(text)
	if err != nil {
		t.Fatal(err)
	}
	c, server := saying(done)
	base := strings.Repeat("ou=a,", 100)
	if _, _, err := c.Search(ldapwire.Search{Base: base, Scope: 2, DerefAliases: 3, SizeLimit: 200, TimeLimit: 7, Filter: filter, Attributes: []string{"cn"}}); err != nil {
		t.Fatal(err)
	}
	var got []any
	for _, field := range ber.DecodePacket(server.heard.Bytes()).Children[1].Children {
		if field.ClassType == ber.ClassContext {
			field.Value, _ = ldap.DecompileFilter(field)
		} else if len(field.Children) > 0 {
			field = field.Children[0]
		}
		got = append(got, field.Value)
	}
	if want := []any{base, int64(2), int64(3), int64(200), int64(7), false, text, "cn"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyAWholeSuccessBinds(t *testing.T) {
	for name, said := range map[string]string{
		"nothing":               "",
		"half":                  bound[:len(bound)-1],
		"HTTP":                  "HTTP/1.1 400 Bad Request\r\n",
		"another's answer":      message("\x02", result(0x61, "\x00", "")),
		"a search's answer":     done,
		"a notice of the end":   message("\x00", result(0x78, "\x00", "")),
		"no code":               message("\x01", result(0x61, "", "")),
		"a code that wraps":     message("\x01", result(0x61, "\x01\x00\x00", "")),
		"an indefinite length":  "\x30\x80" + bound[2:] + "\x00\x00",
		"a length that wraps":   "\x30\x89\x01\x00\x00\x00\x00\x00\x00\x00" + bound[1:],
		"an oversized answer":   "\x30\x84\x7f\xff\xff\xff",
		"an unreadable control": message("\x01", result(0x61, "\x00", ""), strings.Replace(locked, "\x81\x01\x01", "\x81\x01\x7f", 1)),
	} {
		c, _ := saying(said)
		_, err := c.Bind("cn=a", "secret")
		_, verdict := errors.AsType[*ldap.Error](err)
		if tooLarge := name == "an oversized answer" || name == "a length that wraps"; err == nil || verdict != tooLarge || c.Usable() {
			t.Errorf("%s: %v, and usable is %t", name, err, c.Usable())
		}
	}
	c, server := saying(bound)
	if _, err := c.Bind("cn=a", ""); err == nil || server.heard.Len() > 0 {
		t.Error("an empty password was sent")
	}
	if _, err := c.Bind("cn=a", "secret"); err != nil {
		t.Error(err)
	}
	c, _ = saying(message("\x01", result(0x61, "\x31", "data 775"), locked))
	controls, err := c.Bind("cn=a", "secret")
	if !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) || !strings.Contains(err.Error(), "data 775") || !c.Usable() ||
		controls[0].(*ldap.ControlBeheraPasswordPolicy).Error != ldap.BeheraAccountLocked {
		t.Errorf("got %v, %v", controls, err)
	}
}

func TestASearchGivesAllOrNothing(t *testing.T) {
	for name, said := range map[string]string{
		"no end":                anEntry,
		"a failure":             anEntry + message("\x01", result(0x65, "\x03", "")),
		"too many":              anEntry + anEntry + anEntry + done,
		"a value that overruns": strings.Replace(anEntry, "\x04\x01a", "\x04\x02a", 1) + done,
	} {
		c, _ := saying(said)
		if entries, _, err := c.Search(anything); err == nil || entries != nil || c.Usable() != (name == "a failure") {
			t.Errorf("%s: %v, %v, and usable is %t", name, entries, err, c.Usable())
		}
	}
}

func TestNothingInClearFollowsStartTLS(t *testing.T) {
	c, _ := saying(message("\x01", result(0x78, "\x00", "")), message("\x02", result(0x61, "\x00", "")))
	if err := c.StartTLS(&tls.Config{ServerName: "ldap.example"}); err == nil || !strings.Contains(err.Error(), "in clear") || c.Usable() {
		t.Errorf("got %v", err)
	}
}

func FuzzAnswers(f *testing.F) {
	for _, seed := range []string{anEntry + done, bound, message("\x01", result(0x61, "\x31", "no"), locked), long(0x30, long(2, "\x01"), result(0x65, "\x00", ""))} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, said string) {
		c, _ := saying(said)
		entries, _, err := c.Search(anything)
		if len(entries) > anything.SizeLimit || err != nil && entries != nil {
			t.Errorf("got %v, %v", entries, err)
		}
		c, _ = saying(said)
		if _, failed := c.Bind("cn=a", "secret"); failed == nil && err == nil {
			t.Error("one answer did for a search and a bind")
		}
	})
}
