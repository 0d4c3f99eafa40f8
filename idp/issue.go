package idp

import (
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
	"beadle/ldapconn"
	"beadle/resolver"
	"beadle/webui"
)

const directoryDown = "the directory cannot be reached"

// issue sends the service an assertion about the person in session.
func (v *visit) issue(on signOn, session *session, login *resolver.Login) error {
	v.principal = session.principal
	result := v.site.Engine.Release(v.r.Context(), release.Request{
		Principal: session.principal, Requester: arp.Requester{EntityID: on.SP}, Login: login,
	})
	if err := result.Failed(); err != nil {
		v.log.Warn("attributes were withheld", "request_id", v.id, "principal", v.principal, "error", err)
		// An assertion thinned by an outage would look to the service like another person.
		if errors.Is(err, ldapconn.ErrUnavailable) {
			return v.outage(on)
		}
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
		ID: saml2.NewID(), Subject: subject, AuthnInstant: session.loggedIn, AuthnClass: on.AuthnClass, Attributes: attributes,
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

func (v *visit) outage(on signOn) error {
	if on.IsPassive {
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Message: directoryDown})
	}
	return refusal{kind: webui.DirectoryDown, reason: directoryDown}
}

// encode gives the released values their SAML 2 names, and lists the definitions used.
func (v *visit) encode(result release.Result) (attributes []saml2.Attribute, ids []string) {
	for _, a := range result.Attributes {
		if a.Reason != "" {
			v.log.Info("an attribute has no value", "request_id", v.id, "principal", v.principal, "attribute", a.ID, "reason", a.Reason)
		}
		values := slices.DeleteFunc(a.Released(), func(value attribute.Value) bool {
			if xmlsec.ValidText(value.String()) {
				return false
			}
			v.log.Warn("a value that XML cannot carry was withheld", "request_id", v.id, "principal", v.principal, "attribute", a.ID)
			return true
		})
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
			return saml2.NameID{Format: format, Value: saml2.NewID()}, true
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
	p := saml2.Protection{Sign: v.sp.SP.WantAssertionsSigned}
	to, err := v.sp.SP.Recipient()
	if err != nil {
		return p, fmt.Errorf("%s: %w", v.sp.Pos, err)
	}
	if to != nil {
		to.Cipher = v.site.Service(v.sp.ID).Cipher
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
		Issuer: v.site.Config.EntityID, Audience: on.SP, Destination: on.ACS, InResponseTo: on.RequestID,
		Now: v.now(), Signer: xmlsec.Signer{Key: v.site.Key},
	}
}

func (v *visit) post(on signOn, response []byte) error {
	fields := []webui.Field{{Name: "SAMLResponse", Value: base64.StdEncoding.EncodeToString(response)}}
	if on.RelayState != nil {
		fields = append(fields, webui.Field{Name: "RelayState", Value: *on.RelayState})
	}
	return v.site.Pages.Post(v.w, webui.Post{Service: v.service(v.sp), Action: on.ACS, Fields: fields})
}
