package idp

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/crewjam/saml"

	"beadle/internal/metadata"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
	"beadle/ldapconn"
	"beadle/webui"
)

const (
	clockSkew = 5 * time.Minute
	// requestLifetime is how old a request may be on arrival, skew aside.
	requestLifetime = 5 * time.Minute
)

// signOn is a checked request. While the person logs in it travels, sealed, in
// their form: logins in one browser share nothing, and an abandoned one costs
// the server nothing.
type signOn struct {
	SP, ACS      string
	RequestID    string
	RelayState   *string
	ForceAuthn   bool
	IsPassive    bool
	NameIDFormat string
	AuthnClass   string
	// AnyMethod is set when the request does not say how people must log in.
	AnyMethod       bool
	SAML1, Artifact bool
	// Until is set when it is first sealed, and never renewed.
	Until time.Time
}

func (v *visit) redirectSSO() error {
	message, err := saml2.FromRedirect(v.r.URL.RawQuery)
	if err != nil {
		return undecodable(err)
	}
	return v.authnRequest(message, redirectPath)
}

func (v *visit) postSSO() error {
	if err := v.parseForm(); err != nil {
		return err
	}
	message, err := saml2.FromPost(v.r.PostForm)
	if err != nil {
		return undecodable(err)
	}
	return v.authnRequest(message, postPath)
}

func undecodable(err error) error {
	if errors.Is(err, saml2.ErrNoRequest) {
		return refusal{kind: webui.Stale, reason: err.Error()}
	}
	return refusal{kind: webui.BadRequest, reason: err.Error()}
}

// unsolicitedSSO begins a sign-on at the IdP, with Shibboleth's parameters.
func (v *visit) unsolicitedSSO() error {
	query := v.r.URL.Query()
	if query.Get("providerId") == "" {
		return refusal{kind: webui.BadRequest, reason: "there is no providerId"}
	}
	if err := v.findSP(signOn{SP: query.Get("providerId")}); err != nil {
		return err
	}
	if v.sp.SP.AuthnRequestsSigned {
		return refusal{kind: webui.BadRequest, reason: "this service signs its requests, so a sign-on must begin there"}
	}
	on := signOn{SP: v.sp.ID, AuthnClass: saml2.ClassProtectedPassword, AnyMethod: true}
	var err error
	if on.ACS, err = v.chooseACS(metadata.ACSRequest{URL: query.Get("shire")}); err != nil {
		return err
	}
	if on.RelayState, err = saml2.RelayState(query, "target"); err != nil {
		return undecodable(err)
	}
	return v.proceed(on)
}

func (v *visit) authnRequest(message *saml2.Message, path string) error {
	req, err := saml2.ParseAuthnRequest(message.Root)
	if err != nil {
		return undecodable(err)
	}
	if err := v.findSP(signOn{SP: req.Issuer}); err != nil {
		return err
	}
	if err := v.checkOrigin(message, req, path); err != nil {
		return err
	}
	on := signOn{
		SP: v.sp.ID, RequestID: req.ID, RelayState: message.RelayState, ForceAuthn: req.ForceAuthn,
		IsPassive: req.IsPassive, NameIDFormat: req.NameIDFormat, AuthnClass: authnClass(req.Context), AnyMethod: req.Context == nil,
	}
	if on.ACS, err = v.chooseACS(metadata.ACSRequest{URL: req.ACSURL, Binding: req.ProtocolBinding, Index: req.ACSIndex}); err != nil {
		return err
	}
	if status := unmet(req, on); status != nil {
		return v.decline(on, *status)
	}
	if v.r.Method == http.MethodPost && v.session() == nil {
		// A cross-site POST brings no SameSite=Lax cookie, but the GET that follows does.
		token, err := v.sealSignOn(on)
		if err != nil {
			return err
		}
		v.w.Header().Set("Cache-Control", "no-store")
		http.Redirect(v.w, v.r, loginPath+"?"+signOnField+"="+token, http.StatusSeeOther)
		return nil
	}
	return v.proceed(on)
}

func (v *visit) findSP(on signOn) error {
	v.claimedSP = on.SP
	entity, err := v.site.Metadata.LookupSP(on.SP, v.now())
	if err == nil && (on.SAML1 && entity.SAML1 == nil || !on.SAML1 && entity.SP == nil) {
		err = metadata.ErrNotSP
	}
	if err != nil {
		return refusal{kind: webui.UnknownService, reason: fmt.Sprintf("service %.256q: %v", on.SP, err)}
	}
	v.sp, v.settings = entity, v.site.Service(entity)
	return nil
}

// checkOrigin checks that a request is the service's, is meant for us, and is fresh.
func (v *visit) checkOrigin(message *saml2.Message, req *saml2.AuthnRequest, path string) error {
	err := message.Verify(xmlsec.Verifier{Keys: v.sp.SP.SigningKeys})
	signed := !errors.Is(err, xmlsec.ErrUnsigned)
	here, age := v.site.Config.BaseURL+path, v.now().Sub(req.IssueInstant)
	switch {
	case signed && err != nil:
		return refusal{kind: webui.BadRequest, reason: "the request's signature is refused: " + err.Error()}
	case !signed && v.sp.SP.AuthnRequestsSigned:
		return refusal{kind: webui.BadRequest, reason: "the request is not signed, but the service's metadata says that it will be"}
	case req.Destination != here && (signed || req.Destination != ""): // Bindings 3.4.5.2 and 3.5.5.2
		return refusal{kind: webui.BadRequest, reason: "the request's Destination is not " + here}
	case age > requestLifetime+clockSkew:
		return refusal{kind: webui.Stale, reason: "the request is too old"}
	case age < -clockSkew:
		return refusal{kind: webui.BadRequest, reason: "the request is dated in the future; one of the clocks is wrong"}
	}
	return nil
}

func (v *visit) chooseACS(want metadata.ACSRequest) (string, error) {
	endpoint, err := v.sp.SP.ChooseACS(want, saml.HTTPPostBinding)
	if err != nil {
		return "", refusal{kind: webui.UnknownEndpoint, reason: err.Error()}
	}
	return endpoint.Location, nil
}

// unmet returns the error status for a request that no login could satisfy.
func unmet(req *saml2.AuthnRequest, on signOn) *saml2.Status {
	switch {
	case req.Version != "2.0":
		return &saml2.Status{Code: saml.StatusVersionMismatch, Message: "only SAML 2.0 is spoken here"}
	case req.HasSubject:
		return &saml2.Status{Code: saml.StatusRequester, Detail: saml.StatusRequestUnsupported, Message: "a request may not name its Subject"}
	case !slices.Contains([]string{"", saml2.Unspecified, saml2.Transient, saml2.Persistent}, req.NameIDFormat):
		return &saml2.Status{Code: saml.StatusRequester, Detail: saml.StatusInvalidNameIDPolicy, Message: "only transient and persistent NameIDs are issued"}
	case req.SPNameQualifier != "" && req.SPNameQualifier != req.Issuer:
		return &saml2.Status{Code: saml.StatusRequester, Detail: saml.StatusInvalidNameIDPolicy, Message: "a service may ask only for its own identifiers"}
	case on.AuthnClass == "":
		return &saml2.Status{Code: saml.StatusResponder, Detail: saml.StatusNoAuthnContext, Message: "only a password login is offered"}
	}
	return nil
}

// passwordClasses are the classes that our login satisfies, weakest first.
var passwordClasses = []string{saml2.ClassUnspecified, saml2.ClassPassword, saml2.ClassProtectedPassword}

// authnClass returns the class to assert, or "" if the request rules out a password.
func authnClass(want *saml2.RequestedContext) string {
	if want == nil {
		return saml2.ClassProtectedPassword
	}
	for _, class := range slices.Backward(passwordClasses) {
		if !slices.Contains(want.Classes, class) {
			continue
		}
		switch want.Comparison {
		case "", "exact", "maximum":
			return class
		case "minimum":
			return saml2.ClassProtectedPassword
		case "better":
			if class != saml2.ClassProtectedPassword {
				return saml2.ClassProtectedPassword
			}
		}
	}
	return ""
}

// proceed answers from the live sign-on if it may, and otherwise asks for a password.
func (v *visit) proceed(on signOn) error {
	// We cannot tell how or when a proxy logged someone in.
	if name, sent := v.proxyHeader(); sent && !on.ForceAuthn && on.AnyMethod {
		return v.issueForProxy(on, name)
	}
	if session := v.session(); session != nil && !session.byProxy && !on.ForceAuthn {
		login, err := v.site.Authenticator.Lookup(v.r.Context(), session.principal)
		switch {
		case errors.Is(err, ldapconn.ErrUnavailable):
			v.principal = session.principal
			v.log.Error("the person could not be looked up", "request_id", v.id, "error", err)
			return v.outage(on)
		case err == nil && login.DN() == session.dn:
			return v.issue(on, session, login)
		}
		v.log.Info("a sign-on has ended, because its directory entry has gone", "request_id", v.id, "principal", session.principal)
		v.sessions.end(session.key)
	}
	if on.IsPassive {
		return v.decline(on, saml2.Status{Code: saml.StatusResponder, Detail: saml.StatusNoPassive, Message: "the person would have to log in"})
	}
	return v.loginForm(on, http.StatusOK, webui.Login{})
}
