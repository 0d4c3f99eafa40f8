// Package ldapwire sends the few LDAP requests (RFC 4511) that an identity provider needs,
// one at a time, on the caller's goroutine. go-ldap still gives it filters, controls and
// errors. Its own connection takes no deadline and no limit of size, and passes each message
// through two more goroutines, which came to a tenth of a sign-on.
package ldapwire

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The tags of RFC 4511, appendix B.
const (
	application, contextSpecific, constructed asn1.Tag = 0x40, 0x80, 0x20

	bindRequest      = application | constructed | ldap.ApplicationBindRequest
	bindResponse     = application | constructed | ldap.ApplicationBindResponse
	searchRequest    = application | constructed | ldap.ApplicationSearchRequest
	searchEntry      = application | constructed | ldap.ApplicationSearchResultEntry
	searchDone       = application | constructed | ldap.ApplicationSearchResultDone
	searchReference  = application | constructed | ldap.ApplicationSearchResultReference
	extendedRequest  = application | constructed | ldap.ApplicationExtendedRequest
	extendedResponse = application | constructed | ldap.ApplicationExtendedResponse

	controlList     = contextSpecific | constructed
	simplePassword  = contextSpecific
	saslCredentials = contextSpecific | constructed | 3
	requestName     = contextSpecific
)

// Conn is not safe for concurrent use. A server's verdict comes as an *ldap.Error; any other error
// is the connection's. Deadlines are the caller's to set, on the stream.
type Conn struct {
	stream net.Conn
	in     *bufio.Reader
	id     int
	// waiting is set from a request until its last answer has been read.
	waiting bool
}

// New takes a stream on which nothing has been said.
func New(stream net.Conn) *Conn { return &Conn{stream: stream, in: bufio.NewReader(stream)} }

// Usable is false once a request has been left half answered, or the server has said more than it was asked.
func (c *Conn) Usable() bool { return !c.waiting && c.in.Buffered() == 0 && c.id < math.MaxInt32 }

func addText(b *cryptobyte.Builder, tag asn1.Tag, text string) {
	b.AddASN1(tag, func(b *cryptobyte.Builder) { b.AddBytes([]byte(text)) })
}

func (c *Conn) send(tag asn1.Tag, request cryptobyte.BuilderContinuation, controls []ldap.Control) error {
	if !c.Usable() {
		return errors.New("the connection is out of step with the server")
	}
	c.id, c.waiting = c.id+1, true
	b := cryptobyte.NewBuilder(make([]byte, 0, 512))
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(int64(c.id))
		if b.AddASN1(tag, request); len(controls) > 0 {
			b.AddASN1(controlList, func(b *cryptobyte.Builder) {
				for _, control := range controls {
					b.AddBytes(control.Encode().Bytes())
				}
			})
		}
	})
	message, err := b.Bytes()
	if err == nil {
		_, err = c.stream.Write(message)
	}
	return err
}

// answer is one message from the server.
type answer struct {
	tag asn1.Tag
	// body is what the operation holds, and after is what follows it.
	body, after elements
}

func (c *Conn) receive() (a answer, err error) {
	message, err := readMessage(c.in)
	if err != nil {
		return a, err
	}
	a.after = elements{message, new(bool)}
	id := a.after.number(asn1.INTEGER)
	switch a.tag, a.body = a.after.next(); {
	case *a.after.malformed:
		return a, errMalformed
	case id == 0: // section 4.4.1
		return a, errors.New("the server has ended the connection")
	case id != c.id:
		return a, errors.New("the server has answered another request")
	}
	return a, nil
}

// finish reads the last answer to a request. Its controls come with a refusal too.
func (c *Conn) finish(a answer, want asn1.Tag) ([]ldap.Control, error) {
	code, matched, diagnostic := a.body.number(asn1.ENUM), a.body.text(), a.body.text()
	controls, err := readControls(a.after)
	if err != nil {
		return nil, err
	} else if a.tag != want || *a.body.malformed || code > math.MaxUint16 {
		return nil, errMalformed
	}
	if c.waiting = false; code != ldap.LDAPResultSuccess {
		err = &ldap.Error{ResultCode: uint16(code), MatchedDN: matched, Err: errors.New(diagnostic)}
	}
	return controls, err
}

// exchange is for a request that has one answer.
func (c *Conn) exchange(tag, want asn1.Tag, request cryptobyte.BuilderContinuation, controls []ldap.Control) ([]ldap.Control, error) {
	if err := c.send(tag, request, controls); err != nil {
		return nil, err
	}
	a, err := c.receive()
	if err != nil {
		return nil, err
	}
	return c.finish(a, want)
}

func (c *Conn) bind(dn string, credentials cryptobyte.BuilderContinuation, controls []ldap.Control) ([]ldap.Control, error) {
	const version = 3
	return c.exchange(bindRequest, bindResponse, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(version)
		addText(b, asn1.OCTET_STRING, dn)
		credentials(b)
	}, controls)
}

// Bind is anonymous if it has neither a name nor a password. It refuses one without the
// other, which servers take as anonymous too (RFC 4513, section 5.1.2).
func (c *Conn) Bind(dn, password string, controls ...ldap.Control) ([]ldap.Control, error) {
	if (dn == "") != (password == "") {
		return nil, ldap.NewError(ldap.LDAPResultInvalidCredentials, errors.New("a bind needs both a name and a password"))
	}
	return c.bind(dn, func(b *cryptobyte.Builder) { addText(b, simplePassword, password) }, controls)
}

// BindExternal binds as the client certificate.
func (c *Conn) BindExternal() error {
	_, err := c.bind("", func(b *cryptobyte.Builder) {
		b.AddASN1(saslCredentials, func(b *cryptobyte.Builder) {
			addText(b, asn1.OCTET_STRING, "EXTERNAL")
			addText(b, asn1.OCTET_STRING, "")
		})
	}, nil)
	return err
}

// StartTLS protects all that follows. Whatever came in clear after the server's consent is refused, and never read.
func (c *Conn) StartTLS(config *tls.Config) error {
	if _, err := c.exchange(extendedRequest, extendedResponse, func(b *cryptobyte.Builder) { addText(b, requestName, "1.3.6.1.4.1.1466.20037") }, nil); err != nil {
		return err
	}
	if !c.Usable() {
		return errors.New("the server went on in clear")
	}
	secured := tls.Client(c.stream, config)
	c.stream = secured
	c.in.Reset(secured)
	if err := secured.Handshake(); err != nil {
		return fmt.Errorf("TLS handshake: %w", err)
	}
	return nil
}
