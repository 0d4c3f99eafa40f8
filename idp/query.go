package idp

import (
	"errors"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"beadle/internal/config"
	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/resolver"
)

var errUnknownPrincipal = errors.New("no live sign-on has given this service that name")

// attributeQuery answers only for a name that this service was given in a live sign-on.
func (v *visit) attributeQuery(message *saml2.Message) (*etree.Element, error) {
	query, err := saml2.ParseAttributeQuery(message.Root)
	if err != nil {
		return nil, undecodable(err)
	}
	name, sessions, err := v.subjectOf(message, query.Header, query.Subject, nil)
	if err == nil && len(sessions) == 0 {
		err = errUnknownPrincipal
	}
	var result release.Result
	if err == nil {
		latest := sessions[len(sessions)-1]
		result, err = v.releaseAgain(latest.Principal, latest.DN)
	}
	if err != nil {
		return v.denied("Response", query.Header, err)
	}
	reply := v.replyTo("", query.ID)
	attributes := query.Narrow(v.encoder().Attributes(result))
	if len(attributes) == 0 {
		response := reply.Status("Response", saml2.Success)
		return response, reply.Sign(response)
	}
	return v.assert(reply, saml2.Statement{Subject: name, Attributes: attributes}, config.Query)
}

// subjectOf authenticates a request about a person, and finds their sign-ons.
func (v *visit) subjectOf(message *saml2.Message, h saml2.Header, subject saml2.Subject, indexes []string) (saml2.NameID, []session, error) {
	if err := v.authenticate(message, h); err != nil {
		return saml2.NameID{}, nil, err
	}
	name, err := subject.NameID(v.issuer(), v.sp.ID, v.decrypt)
	if err != nil {
		return name, nil, undecodable(err)
	}
	sessions, err := v.sessionsNamed(name, indexes)
	return name, sessions, err
}

// releaseAgain is release for someone who is not present.
func (v *visit) releaseAgain(principal, dn string) (release.Result, error) {
	v.principal = principal
	var login *resolver.Login
	if a := v.site.Authenticator; a != nil {
		var err error
		if login, err = a.Lookup(v.ctx, principal); errors.Is(err, resolver.ErrUnavailable) {
			return release.Result{}, err
		} else if err != nil || dn != "" && login.DN() != dn { // the entry has gone, or is another's now
			return release.Result{}, errUnknownPrincipal
		}
	}
	result, err := v.release(login, nil)
	if result.Refused != nil {
		err = errUnknownPrincipal
	}
	return result, err
}

// denied answers a SOAP request that has failed, and tells a stranger nothing of people.
func (v *visit) denied(tag string, h saml2.Header, cause error) (*etree.Element, error) {
	if v.flooding() {
		return nil, nil
	}
	status := saml2.Status{Code: saml.StatusRequester, Detail: saml.StatusRequestDenied, Message: cause.Error()}
	if errors.Is(cause, errUnknownPrincipal) {
		status.Detail = saml.StatusUnknownPrincipal
	} else if _, refused := errors.AsType[refusal](cause); !refused {
		v.log.Error("request failed", "request_id", v.id, "sp", v.claimedSP, "error", cause)
		status = saml2.Status{Code: saml.StatusResponder, Message: "the request cannot be answered just now"}
	}
	v.auditRefusal(status.Message)
	reply := v.replyTo("", h.ID)
	response := reply.Status(tag, status)
	return response, reply.Sign(response)
}
