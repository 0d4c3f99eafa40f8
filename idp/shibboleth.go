package idp

import (
	"cmp"
	"encoding/base64"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"beadle/internal/audit"
	"beadle/internal/config"
	"beadle/internal/metadata"
	"beadle/internal/release"
	"beadle/internal/saml1"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
	"beadle/webui"
)

// The routes of Shibboleth 1.3.
const (
	shibbolethSSOPath = "/shibboleth-idp/SSO"
	statusPath        = "/shibboleth-idp/Status"
	authorityPath     = "/shibboleth-idp/AA"
	artifactPath      = "/shibboleth-idp/Artifact"
)

// Past these limits, the oldest is forgotten.
const (
	maxHandles   = 500_000
	maxArtifacts = 20_000
)

// handle is a name that was given to one service for one person.
type handle struct {
	principal, dn, format string
}

func handleKey(entityID, name string) string { return strconv.Quote(entityID) + name }

// artifact is an assertion that waits for its service to fetch it.
type artifact struct {
	sp, principal string
	statement     saml1.Statement
}

// shibbolethSSO takes Shibboleth's authentication request.
func (v *visit) shibbolethSSO() error {
	query := v.r.URL.Query()
	if query.Get("providerId") == "" || query.Get("shire") == "" {
		return refusal{kind: webui.Stale, reason: "there is no providerId and shire"}
	}
	on := signOn{SP: query.Get("providerId"), SAML1: true, AnyMethod: true, ACS: query.Get("shire")}
	if err := v.findSP(on); err != nil {
		return err
	}
	// Where one address takes both profiles, the service's settings choose.
	bindings := []string{saml1.PostBinding, saml1.ArtifactBinding}
	if v.settings.PreferArtifact {
		slices.Reverse(bindings)
	}
	endpoint, err := v.sp.SAML1.ChooseACS(metadata.ACSRequest{URL: on.ACS}, bindings[0])
	if err != nil {
		endpoint, err = v.sp.SAML1.ChooseACS(metadata.ACSRequest{URL: on.ACS}, bindings[1])
	}
	on.Artifact = endpoint.Binding == saml1.ArtifactBinding
	switch {
	case err != nil:
		return refusal{kind: webui.UnknownEndpoint, reason: err.Error()}
	case on.Artifact && v.site.Config.BackChannel.Listen == "":
		return refusal{kind: webui.BadRequest, reason: "the artifact profile needs the back channel, which is off"}
	}
	if on.RelayState, err = saml2.RelayState(query, "target"); err != nil {
		return undecodable(err)
	}
	if on.RelayState == nil {
		on.RelayState = &v.settings.DefaultTarget
	}
	return v.proceed(on)
}

// pushes reports whether attributes go with the sign-on, and not only on a query.
func (v *visit) pushes(on signOn) bool {
	return v.settings.AttributePush == config.Always || v.settings.AttributePush == "" && on.Artifact
}

func (v *visit) issueSAML1(on signOn, session *session, result release.Result) error {
	method := saml1.MethodPassword
	if session.byProxy {
		method = cmp.Or(v.settings.AuthMethod, saml1.MethodUnspecified)
	}
	statement := saml1.Statement{
		ID: xmlsec.NewID(), Name: xmlsec.NewID(), NameFormat: cmp.Or(v.settings.NameFormat, saml1.HandleFormat),
		Confirmation: saml1.ConfirmBearer, AuthnMethod: method, AuthnInstant: session.loggedIn,
	}
	if v.pushes(on) {
		statement.Attributes = v.encodeSAML1(result, nil)
	}
	if v.settings.NameIsPrincipal {
		statement.Name = session.principal
	}
	if err := v.recordSAML1(statement); err != nil {
		return err
	}
	lifetime := cmp.Or(v.settings.HandleLifetime, defaultHandleLifetime)
	v.handles.Put(handleKey(on.SP, statement.Name), handle{session.principal, session.dn, statement.NameFormat}, v.now().Add(lifetime))
	v.sessions.renew(session.key, v.sp.ID, v.now())
	if on.Artifact {
		v.redirectWithArtifact(on, statement)
		return nil
	}
	reply := v.replySAML1()
	reply.Recipient = on.ACS
	response, err := reply.Success(statement)
	if err != nil {
		return err
	}
	return v.site.Pages.Post(v.w, webui.Post{Service: v.service(v.sp), Action: on.ACS, Fields: []webui.Field{
		{Name: "SAMLResponse", Value: base64.StdEncoding.EncodeToString(xmlsec.Serialize(response))}, {Name: "TARGET", Value: *on.RelayState},
	}})
}

const defaultHandleLifetime = 30 * time.Minute

func (v *visit) redirectWithArtifact(on signOn, statement saml1.Statement) {
	statement.Confirmation = saml1.ConfirmArtifact
	token := saml1.NewArtifact(v.issuer())
	v.artifacts.Put(token, artifact{sp: on.SP, principal: v.principal, statement: statement}, v.now().Add(saml1.Lifetime))
	separator := "?"
	if strings.Contains(on.ACS, "?") {
		separator = "&"
	}
	v.w.Header().Set("Cache-Control", "no-store")
	http.Redirect(v.w, v.r, on.ACS+separator+url.Values{"TARGET": {*on.RelayState}, "SAMLart": {token}}.Encode(), http.StatusSeeOther)
}

// encodeSAML1 keeps to the attributes wanted, if any are named.
func (v *visit) encodeSAML1(result release.Result, wanted []string) (attributes []saml1.Attribute) {
	for _, a := range result.Attributes {
		if values := v.sendable(a); len(values) > 0 && (len(wanted) == 0 || slices.Contains(wanted, a.ID)) {
			attributes = append(attributes, saml1.Attribute{Name: a.ID, Namespace: a.Namespace, Lifetime: a.Lifetime, Values: values})
		}
	}
	return attributes
}

func (v *visit) recordSAML1(s saml1.Statement) error {
	record := audit.Record{Event: audit.Assertion, NameID: s.Name, NameIDFormat: s.NameFormat, AssertionID: s.ID}
	for _, a := range s.Attributes {
		record.Attributes = append(record.Attributes, a.Name)
	}
	return v.record(record)
}

func (v *visit) replySAML1() saml1.Reply {
	return saml1.Reply{
		Issuer: v.issuer(), Audience: v.sp.ID, Now: v.now(), Signer: v.signer(),
		SignAssertions: v.settings.SignAssertions || v.sp.SAML1.WantAssertionsSigned,
	}
}

// status answers the monitors that watched Shibboleth.
func status(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, "AVAILABLE\n")
}
