package idp

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"github.com/crewjam/saml"

	"beadle/arp"
	"beadle/internal/attribute"
	"beadle/internal/audit"
	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
	"beadle/resolver"
	"beadle/webui"
)

const directoryDown = "the directory cannot be reached"

// issue sends the service an assertion about the person in session.
func (v *visit) issue(on signOn, session *session, login *resolver.Login) error {
	v.principal = session.principal
	result, err := v.release(login)
	if err != nil {
		return v.outage(on)
	}
	if on.SAML1 {
		return v.issueSAML1(on, session, result)
	}
	attributes, ids := v.encode(result)
	subject, ok := v.subject(on, attributes)
	if !ok {
		return v.decline(on, saml2.Status{
			Code: saml.StatusResponder, Detail: saml.StatusInvalidNameIDPolicy,
			Message: "no persistent identifier is released to this service for this person",
		})
	}
	protection, err := v.protection()
	if err != nil {
		return err
	}
	statement := saml2.Statement{
		ID: xmlsec.NewID(), Subject: subject, AuthnInstant: session.loggedIn, AuthnClass: on.AuthnClass, Attributes: attributes,
	}
	response, err := v.reply(on).Success(statement, protection)
	if err != nil {
		return err
	}
	if err := v.record(audit.Record{
		Event: audit.Assertion, Attributes: ids, NameID: subject.Value, NameIDFormat: subject.Format,
		AssertionID: statement.ID, Encrypted: protection.EncryptTo != nil,
	}); err != nil {
		return err
	}
	v.sessions.renew(session.key, v.sp.ID, v.now())
	return v.post(on, response)
}

// release fails only in an outage: an assertion thinned by one would look to the
// service like another person.
func (v *visit) release(login *resolver.Login) (release.Result, error) {
	result := v.site.Engine.Release(v.r.Context(), release.Request{
		Principal: v.principal, Requester: arp.Requester{EntityID: v.sp.ID}, Login: login,
	})
	err := result.Failed()
	if err != nil {
		v.log.Warn("attributes were withheld", "request_id", v.id, "principal", v.principal, "error", err)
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

func (v *visit) issuer() string { return cmp.Or(v.settings.Issuer, v.site.Config.EntityID) }

func (v *visit) signer() xmlsec.Signer {
	return xmlsec.Signer{Key: cmp.Or(v.site.ServiceKeys[v.settings.Signing], v.site.Key), SHA1: v.settings.SignSHA1}
}

func (v *visit) outage(on signOn) error {
	if on.IsPassive {
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Message: directoryDown})
	}
	return refusal{kind: webui.DirectoryDown, reason: directoryDown}
}

// encode gives the released values their SAML 2 names, and lists the definitions used.
func (v *visit) encode(result release.Result) (attributes []saml2.Attribute, ids []string) {
	for _, a := range result.Attributes {
		values := v.sendable(a)
		if len(values) > 0 {
			attributes = append(attributes, saml2.Attribute{Name: v.site.Names.SAML2(a.ID), Values: values})
			ids = append(ids, a.ID)
		}
	}
	return attributes, ids
}

// subject chooses the NameID. A persistent one is the released
// eduPersonTargetedID, so the ARP governs it like any attribute.
func (v *visit) subject(on signOn, attributes []saml2.Attribute) (id saml2.NameID, ok bool) {
	formats := []string{on.NameIDFormat}
	if on.NameIDFormat == "" || on.NameIDFormat == saml2.Unspecified {
		formats = append(slices.Clip(v.sp.SP.NameIDFormats), saml2.Transient)
	}
	for _, format := range formats {
		if format == saml2.Transient {
			return saml2.NameID{Format: format, Value: xmlsec.NewID()}, true
		}
		for _, a := range attributes {
			if format == saml2.Persistent && a.Name.Name == attribute.TargetedID && len(a.Values) == 1 {
				return saml2.PersistentID(a.Values[0]), true
			}
		}
	}
	return id, false
}

// protection never falls back on plain text for a service that lists a key.
func (v *visit) protection() (saml2.Protection, error) {
	p := saml2.Protection{Sign: v.sp.SP.WantAssertionsSigned || v.settings.SignAssertions}
	to, err := v.sp.SP.Recipient()
	if err != nil {
		return p, fmt.Errorf("%s: %w", v.sp.Pos, err)
	}
	if to != nil {
		to.Cipher = v.settings.Cipher
		p.EncryptTo = to
	}
	return p, nil
}

// decline tells the service, in SAML, why it gets no assertion.
func (v *visit) decline(on signOn, status saml2.Status) error {
	if v.flooding() {
		return nil
	}
	response, err := v.reply(on).Failure(status)
	if err != nil {
		return err
	}
	v.auditRefusal(status.Message)
	return v.post(on, response)
}

func (v *visit) reply(on signOn) saml2.Reply {
	return saml2.Reply{
		Issuer: v.issuer(), Audience: on.SP, Destination: on.ACS, InResponseTo: on.RequestID,
		Now: v.now(), Signer: v.signer(),
	}
}

func (v *visit) post(on signOn, response []byte) error {
	fields := []webui.Field{{Name: "SAMLResponse", Value: base64.StdEncoding.EncodeToString(response)}}
	if on.RelayState != nil {
		fields = append(fields, webui.Field{Name: "RelayState", Value: *on.RelayState})
	}
	return v.site.Pages.Post(v.w, webui.Post{Service: v.service(v.sp), Action: on.ACS, Fields: fields})
}
