package idp

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"beadle/internal/attribute"
	"beadle/internal/audit"
	"beadle/internal/config"
	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
	"beadle/resolver"
	"beadle/webui"
)

const (
	directoryDown = "the directory cannot be reached"
	notAdmitted   = "the person is not among those who may use this service"
)

var errSignedOut = refusal{kind: webui.Stale, reason: "the sign-on has ended"}

// issue sends the service an assertion about the person in session.
func (v *visit) issue(on signOn, session *session, login *resolver.Login) error {
	v.principal, v.sessionID = session.Principal, session.ID
	result, err := v.release(login, on.ServiceIndex)
	switch {
	case err != nil:
		return v.outage(on)
	case result.Refused != nil && on.unattended():
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Detail: saml.StatusRequestDenied, Message: notAdmitted})
	case result.Refused != nil:
		return refusal{kind: webui.Forbidden, reason: notAdmitted}
	case on.SAML1:
		return v.issueSAML1(on, session, result)
	}
	ticket, err := v.ticket(session)
	if err != nil {
		return err
	}
	statement := saml2.Statement{AuthnInstant: session.LoggedIn, AuthnClass: on.AuthnClass, SessionIndex: ticket, Attributes: v.encode(result)}
	var ok bool
	if statement.Subject, ok = v.subject(on, statement.Attributes, ticket); !ok {
		return v.decline(on, saml2.Status{
			Code: saml.StatusResponder, Detail: saml.StatusInvalidNameIDPolicy,
			Message: "no identifier of that format is released to this service for this person",
		})
	}
	joined, profile := participant{SP: v.sp.ID}, ""
	if statement.Subject.Format == saml2.Transient {
		joined.Ticket = ticket
	} else if statement.Subject.Value != "" { // one SessionIndex, so that one logout ends all that were made with this name
		if i := slices.IndexFunc(session.Services, func(p participant) bool { return p.SP == v.sp.ID && p.Name == statement.Subject }); i >= 0 {
			statement.SessionIndex = session.Services[i].Ticket
		}
		joined.Ticket, joined.Name = statement.SessionIndex, statement.Subject
	}
	if on.Binding == saml2.PAOSBinding { // no browser holds the sign-on, so it is not kept
		profile = config.ECP
	} else if err := v.join(session, joined); err != nil {
		return err
	}
	response, err := v.assert(v.reply(on), statement, profile)
	if err != nil {
		return err
	}
	return v.deliver(on, response)
}

// assert protects a statement and audits it. Nothing may be sent if it fails.
func (v *visit) assert(reply saml2.Reply, statement saml2.Statement, profile string) (*etree.Element, error) {
	protection, err := v.protection()
	if err != nil {
		return nil, err
	}
	if profile == config.ECP && protection.EncryptTo != nil {
		key := make([]byte, 32)
		_, _ = rand.Read(key) // never fails
		v.ecp.GeneratedKey = base64.StdEncoding.EncodeToString(key)
	}
	statement.ID, statement.ECP = xmlsec.NewID(), v.ecp
	response, err := reply.Assert(statement, protection)
	if err != nil {
		return nil, err
	}
	record := audit.Record{
		Event: audit.Assertion, NameID: statement.Subject.Value, NameIDFormat: statement.Subject.Format,
		AssertionID: statement.ID, Encrypted: protection.EncryptTo != nil, Profile: profile,
	}
	for _, a := range statement.Attributes {
		record.Attributes = append(record.Attributes, a.ID)
	}
	return response, v.record(record)
}

// release fails only in an outage: an assertion thinned by one would look to the
// service like another person.
func (v *visit) release(login *resolver.Login, serviceIndex *int) (release.Result, error) {
	result := v.site.Engine.Release(v.ctx, release.Request{Principal: v.principal, Requester: v.sp.Requester(serviceIndex), Login: login})
	err := result.Failed()
	if err != nil {
		v.log.Warn("attributes were withheld", "request_id", v.id, "principal", v.principal, "sp", v.sp.ID, "error", err)
	}
	if errors.Is(err, resolver.ErrUnavailable) {
		return release.Result{}, err
	}
	return result, nil
}

// sendable returns the released values that XML can carry.
func (v *visit) sendable(a release.Attribute) []attribute.Value {
	if a.Reason != "" {
		v.log.Info("an attribute lacks a value", "request_id", v.id, "principal", v.principal, "attribute", a.ID, "reason", a.Reason)
	}
	return slices.DeleteFunc(a.Released(), func(value attribute.Value) bool {
		if xmlsec.ValidText(value.String()) {
			return false
		}
		v.log.Warn("a value that XML cannot carry was withheld", "request_id", v.id, "principal", v.principal, "attribute", a.ID)
		return true
	})
}

func (v *visit) outage(on signOn) error {
	if on.unattended() {
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Message: directoryDown})
	}
	return refusal{kind: webui.DirectoryDown, reason: directoryDown}
}

// encode gives the released values their SAML 2 names.
func (v *visit) encode(result release.Result) (attributes []saml2.Attribute) {
	own := v.settings.AttributeNames.ByID()
	for _, a := range result.Attributes {
		name, renamed := own[a.ID]
		if !renamed {
			name = v.site.Engine.Names.SAML2(a.ID)
		}
		values := v.sendable(a)
		if err := attribute.CheckSyntax(name.Name, values); err != nil {
			v.log.Warn("a renamed attribute was withheld", "request_id", v.id, "attribute", a.ID, "error", err)
		} else if len(values) > 0 {
			attributes = append(attributes, saml2.Attribute{Name: name, ID: a.ID, Values: values})
		}
	}
	return attributes
}

// subject chooses the NameID. Any but a transient one is a released attribute,
// so the ARP governs it.
func (v *visit) subject(on signOn, attributes []saml2.Attribute, ticket string) (id saml2.NameID, ok bool) {
	own, formats := v.settings.NameID, []string{on.NameIDFormat}
	ownFormat := cmp.Or(own.Format, saml2.Unspecified)
	switch open := on.NameIDFormat == "" || on.NameIDFormat == saml2.Unspecified; {
	case open && own.Omit:
		return id, true
	case open && own.Attribute != "":
		formats = []string{ownFormat}
	case open:
		formats = append(slices.Clip(v.sp.SP.NameIDFormats), saml2.Transient)
	}
	for _, format := range formats {
		if format == saml2.Transient {
			return saml2.NameID{Format: format, Value: ticket}, true
		}
		fromOwn := own.Attribute != "" && format == ownFormat
		for _, a := range attributes {
			switch {
			case len(a.Values) != 1:
			case fromOwn && a.ID == own.Attribute:
				return saml2.NameID{Format: format, Value: a.Values[0].String()}, true
			case !fromOwn && format == saml2.Persistent && v.site.Engine.Names.SAML2(a.ID).Name == attribute.TargetedID:
				return saml2.PersistentID(a.Values[0]), true
			}
		}
	}
	return id, false
}

// protection never falls back on plain text for a service that lists a key.
func (v *visit) protection() (saml2.Protection, error) {
	s := v.settings
	p := saml2.Protection{
		SignResponse:  s.Sign != config.SignAssertion,
		SignAssertion: s.Sign == config.SignAssertion || s.Sign == config.SignBoth || s.Sign == "" && (s.SignAssertions || v.sp.SP.WantAssertionsSigned),
	}
	if s.Encrypt == config.Never {
		return p, nil
	}
	to, err := v.sp.SP.Recipient()
	if to == nil && err == nil && s.Encrypt == config.Always {
		err = errors.New("the service lists no encryption key, and encrypt is always")
	}
	if err != nil {
		return p, fmt.Errorf("%s: %w", v.sp.Pos, err)
	}
	if to != nil {
		to.Cipher, to.Transport, to.Blocked = s.Cipher, s.KeyTransport, v.site.Config.BlockedAlgorithms
		if p.EncryptTo = to; to.CBC() {
			if _, warned := v.warnedOfCBC.LoadOrStore(v.sp.ID, true); !warned {
				v.log.Warn("assertions are encrypted with CBC, which cannot detect tampering", "sp", v.sp.ID)
			}
		}
	}
	return p, nil
}
