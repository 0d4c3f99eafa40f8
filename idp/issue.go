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

	"beadle/internal/audit"
	"beadle/internal/config"
	"beadle/internal/encode"
	"beadle/internal/mfa"
	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/internal/store"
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
	passwordClass := on.AuthnClass
	if err := v.seekFactor(&on, session, login); err != nil {
		return err
	}
	if on.AuthnClass == mfa.Class && !v.twoFactors {
		return errors.New("a sign-on claims a second factor that has not passed")
	}
	if on.Local != "" {
		return v.arrive(on, session, login)
	}
	result, err := v.release(login, on.ServiceIndex)
	switch {
	case err != nil:
		return v.outage(on, err)
	case result.Refused != nil && on.unattended():
		return v.deny(on, notAdmitted)
	case result.Refused != nil:
		return refusal{kind: webui.Forbidden, reason: notAdmitted}
	}
	unsettled := on // a form must not carry a class that was true only when it was made
	unsettled.AuthnClass = passwordClass
	if err := v.seekConsent(unsettled, session, result); err != nil {
		return err
	}
	if on.SAML1 {
		return v.issueSAML1(on, session, result)
	}
	return v.issueSAML2(on, session, result)
}

// tick counts a sign-on for the federation.
func (v *visit) tick(on signOn, who person) {
	if err := v.ticks.SignOn(v.now(), v.issuer(), v.sp.ID, who.id(), cmp.Or(on.AuthnClass, saml2.ClassUnspecified)); err != nil {
		v.log.Warn("an F-TICKS line was lost", "request_id", v.id, "error", err)
	}
}

func (v *visit) issueSAML2(on signOn, session *session, result release.Result) error {
	ticket, err := v.ticket(session)
	if err != nil {
		return err
	}
	statement := saml2.Statement{AuthnInstant: session.LoggedIn, AuthnClass: on.AuthnClass, SessionIndex: ticket, Attributes: v.encoder().Attributes(result)}
	var ok bool
	if statement.Subject, ok = v.encoder().Subject(on.NameIDFormat, v.sp.SP.NameIDFormats, statement.Attributes, ticket); !ok {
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
		profile, err = config.ECP, v.noteUse(session.person, v.sentIDs(result))
	} else {
		err = v.join(session, joined, result)
	}
	if err != nil {
		return err
	}
	response, err := v.assert(v.reply(on), statement, profile)
	if err != nil {
		return err
	}
	v.tick(on, session.person)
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
		AssertionID: statement.ID, Encrypted: protection.EncryptTo != nil, Profile: profile, MFA: v.twoFactors,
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

func whatIsDown(err error) string {
	if errors.Is(err, store.ErrUnavailable) {
		return storeDown
	}
	return directoryDown
}

func (v *visit) outage(on signOn, cause error) error {
	if on.unattended() {
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Message: whatIsDown(cause)})
	}
	return refusal{kind: webui.DirectoryDown, reason: whatIsDown(cause)}
}

func (v *visit) encoder() encode.Encoder {
	return encode.Encoder{Names: v.site.Engine.Names, Settings: v.settings, Log: v.log, RequestID: v.id, Principal: v.principal}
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
