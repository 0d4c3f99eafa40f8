package saml2

import (
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"beadle/internal/attribute"
	"beadle/internal/xmlsec"
)

// assertionLifetime is how long the browser has to deliver an assertion.
const assertionLifetime = 5 * time.Minute

// afterIssuer is where the schema puts a Signature.
const afterIssuer = 1

// Reply is the envelope of a response: from whom, to whom, and in answer to what.
type Reply struct {
	Issuer, Audience, Destination string
	// InResponseTo is empty when the IdP began the sign-on.
	InResponseTo string
	Now          time.Time
	Signer       xmlsec.Signer
}

// Status is the outcome that a response reports (Core 3.2.2.2).
type Status struct {
	Code, Detail, Message string
}

// NameID identifies a person to one service.
type NameID struct {
	Format, Value string
}

// Attribute is a released attribute under its SAML 2 name.
type Attribute struct {
	attribute.Name
	Values []attribute.Value
}

// Statement is what an assertion says.
type Statement struct {
	ID           string
	Subject      NameID
	AuthnInstant time.Time
	AuthnClass   string
	Attributes   []Attribute
}

// Protection says what is done to an assertion inside its signed response.
type Protection struct {
	Sign      bool
	EncryptTo *xmlsec.Recipient
}

// Failure returns a signed response that carries only a status.
func (r Reply) Failure(status Status) ([]byte, error) {
	return r.finish(r.response(status))
}

// Success returns a signed response that carries one assertion.
func (r Reply) Success(s Statement, p Protection) ([]byte, error) {
	assertion := r.assertion(s)
	if p.Sign {
		if err := r.Signer.Sign(assertion, afterIssuer); err != nil {
			return nil, err
		}
	}
	response := r.response(Status{Code: saml.StatusSuccess})
	if p.EncryptTo == nil {
		response.AddChild(assertion)
		return r.finish(response)
	}
	encrypted, err := xmlsec.Encrypt(assertion, *p.EncryptTo)
	if err != nil {
		return nil, err
	}
	response.CreateElement("saml:EncryptedAssertion").AddChild(encrypted)
	return r.finish(response)
}

func (r Reply) finish(response *etree.Element) ([]byte, error) {
	if err := r.Signer.Sign(response, afterIssuer); err != nil {
		return nil, err
	}
	return xmlsec.Serialize(response), nil
}

func (r Reply) response(status Status) *etree.Element {
	response := r.root("samlp:Response", xmlsec.NewID())
	xmlsec.Set(response, "xmlns:samlp", Protocol, "Destination", r.Destination, "InResponseTo", r.InResponseTo)
	el := response.CreateElement("samlp:Status")
	code := xmlsec.Add(el, "samlp:StatusCode", "Value", status.Code)
	if status.Detail != "" {
		xmlsec.Add(code, "samlp:StatusCode", "Value", status.Detail)
	}
	if status.Message != "" {
		xmlsec.Add(el, "samlp:StatusMessage").SetText(status.Message)
	}
	return response
}

// root starts a response or an assertion.
func (r Reply) root(tag, id string) *etree.Element {
	el := etree.NewElement(tag)
	xmlsec.Set(el, "xmlns:saml", Assertion, "ID", id, "Version", "2.0", "IssueInstant", xmlsec.Instant(r.Now))
	xmlsec.Add(el, "saml:Issuer").SetText(r.Issuer)
	return el
}

// assertion follows the Web Browser SSO profile (Profiles 4.1.4.2).
func (r Reply) assertion(s Statement) *etree.Element {
	expires := xmlsec.Instant(r.Now.Add(assertionLifetime))
	assertion := r.root("saml:Assertion", s.ID)

	subject := xmlsec.Add(assertion, "saml:Subject")
	r.nameID(subject, s.Subject)
	confirmation := xmlsec.Add(subject, "saml:SubjectConfirmation", "Method", "urn:oasis:names:tc:SAML:2.0:cm:bearer")
	xmlsec.Add(confirmation, "saml:SubjectConfirmationData", "NotOnOrAfter", expires, "Recipient", r.Destination, "InResponseTo", r.InResponseTo)

	conditions := xmlsec.Add(assertion, "saml:Conditions", "NotBefore", xmlsec.Instant(r.Now), "NotOnOrAfter", expires)
	xmlsec.Add(xmlsec.Add(conditions, "saml:AudienceRestriction"), "saml:Audience").SetText(r.Audience)

	// The assertion's ID as SessionIndex gives services nothing to correlate (Core 2.7.2).
	authn := xmlsec.Add(assertion, "saml:AuthnStatement", "AuthnInstant", xmlsec.Instant(s.AuthnInstant), "SessionIndex", s.ID)
	xmlsec.Add(xmlsec.Add(authn, "saml:AuthnContext"), "saml:AuthnContextClassRef").SetText(s.AuthnClass)

	if len(s.Attributes) > 0 { // the schema forbids an empty statement
		statement := xmlsec.Add(assertion, "saml:AttributeStatement")
		for _, a := range s.Attributes {
			r.attribute(statement, a)
		}
	}
	return assertion
}

func (r Reply) attribute(statement *etree.Element, a Attribute) {
	el := xmlsec.Add(statement, "saml:Attribute", "Name", a.Name.Name, "NameFormat", a.Format, "FriendlyName", a.Friendly)
	for _, v := range a.Values {
		value := xmlsec.Add(el, "saml:AttributeValue")
		if a.Name.Name == attribute.TargetedID {
			r.nameID(value, PersistentID(v))
		} else {
			value.SetText(v.String())
		}
	}
}

// PersistentID turns a value into a NameID. The qualifiers take the place of its scope.
func PersistentID(v attribute.Value) NameID {
	v.Scope = ""
	return NameID{Format: Persistent, Value: v.String()}
}

func (r Reply) nameID(parent *etree.Element, id NameID) {
	xmlsec.Add(parent, "saml:NameID", "Format", id.Format, "NameQualifier", r.Issuer, "SPNameQualifier", r.Audience).SetText(id.Value)
}
