// Package testsp is a service provider that shows what it was sent. The
// protocol is crewjam/saml's, so that Beadle is not its own judge.
package testsp

import (
	"crypto/rand"
	"embed"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"
	"github.com/crewjam/saml/xmlenc"

	"beadle/internal/credential"
	"beadle/internal/expiring"
)

// EntityID is the same on any port, so that ARPs can name it.
const EntityID = "https://sp.example.ac.uk/shibboleth"

const (
	acsPath    = "/Shibboleth.sso/SAML2/POST"
	cookieName = "testsp_session"
	maxEntries = 1000
	maxBody    = 1 << 20
	lifetime   = time.Hour
)

var (
	//go:embed page.html logo.svg
	files embed.FS
	//go:embed metadata.xml
	metadataFormat string

	page = template.Must(template.ParseFS(files, "page.html"))
)

// SP is the service. Trust must be called before it serves.
type SP struct {
	*http.ServeMux
	base, logoutURL string
	provider        saml.ServiceProvider
	requests        *expiring.Map[struct{}]
	sessions        *expiring.Map[result]
}

// result is what the page shows.
type result struct {
	Assertion              *saml.Assertion
	Problem                string
	Response, DecryptedXML string
}

// New makes a service at baseURL, with a fresh key.
func New(baseURL, idpLogoutURL string) (*SP, error) {
	acs, err := url.Parse(baseURL + acsPath)
	if err != nil {
		return nil, err
	}
	key, err := credential.Generate(acs.Hostname(), credential.MinBits)
	if err != nil {
		return nil, err
	}
	s := &SP{
		ServeMux: http.NewServeMux(), base: baseURL, logoutURL: idpLogoutURL,
		provider: saml.ServiceProvider{EntityID: EntityID, Key: key.Signer, Certificate: key.Certificate, AcsURL: *acs},
		requests: expiring.New[struct{}](maxEntries), sessions: expiring.New[result](maxEntries),
	}
	s.HandleFunc("GET /{$}", s.home)
	s.HandleFunc("GET /Shibboleth.sso/Login", s.login)
	s.HandleFunc("GET /Shibboleth.sso/Logout", s.logout)
	s.HandleFunc("POST "+acsPath, s.consume)
	s.Handle("GET /logo.svg", http.FileServerFS(files))
	s.HandleFunc("GET /Shibboleth.sso/Metadata", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		_, _ = w.Write(s.Metadata())
	})
	return s, nil
}

// Metadata describes the service to an IdP.
func (s *SP) Metadata() []byte {
	return fmt.Appendf(nil, metadataFormat, EntityID, s.base, base64.StdEncoding.EncodeToString(s.provider.Certificate.Raw), acsPath)
}

// Trust takes the IdP's metadata.
func (s *SP) Trust(metadata []byte) error {
	s.provider.IDPMetadata = &saml.EntityDescriptor{}
	return xml.Unmarshal(metadata, s.provider.IDPMetadata)
}

func (s *SP) home(w http.ResponseWriter, r *http.Request) {
	var shown result
	if cookie, err := r.Cookie(cookieName); err == nil {
		shown, _ = s.sessions.Get(cookie.Value, time.Now())
	}
	show(w, http.StatusOK, shown)
}

func show(w http.ResponseWriter, status int, shown result) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = page.Execute(w, shown) // fails only if the browser has gone
}

func (s *SP) login(w http.ResponseWriter, r *http.Request) {
	query, provider, binding := r.URL.Query(), s.provider, saml.HTTPRedirectBinding
	if query.Has("post") {
		binding = saml.HTTPPostBinding
	}
	if query.Has("persistent") {
		provider.AuthnNameIDFormat = saml.PersistentNameIDFormat
	}
	request, err := provider.MakeAuthenticationRequest(provider.GetSSOBindingLocation(binding), binding, saml.HTTPPostBinding)
	if err != nil {
		show(w, http.StatusInternalServerError, result{Problem: err.Error()})
		return
	}
	request.ForceAuthn, request.IsPassive = new(query.Has("force")), new(query.Has("passive"))
	s.requests.Put(request.ID, struct{}{}, time.Now().Add(lifetime))
	if binding == saml.HTTPPostBinding {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(request.Post(request.ID))
		return
	}
	to, err := request.Redirect(request.ID, &provider)
	if err != nil {
		show(w, http.StatusInternalServerError, result{Problem: err.Error()})
		return
	}
	http.Redirect(w, r, to.String(), http.StatusFound)
}

// consume takes each request's answer once. RelayState carries the request's ID.
func (s *SP) consume(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	raw, _ := base64.StdEncoding.DecodeString(r.PostFormValue("SAMLResponse")) // what is not base64 fails below
	var shown result
	shown.Response, shown.DecryptedXML = s.indent(raw)
	id := r.PostFormValue("RelayState")
	err := errors.New("it answers no open request of this service")
	if s.requests.Delete(id) {
		shown.Assertion, err = s.provider.ParseXMLResponse(raw, []string{id}, s.provider.AcsURL)
	}
	if err != nil {
		if invalid := (*saml.InvalidResponseError)(nil); errors.As(err, &invalid) {
			err = invalid.PrivateErr
		}
		shown.Problem = err.Error()
		show(w, http.StatusForbidden, shown)
		return
	}
	session := rand.Text()
	s.sessions.Put(session, shown, time.Now().Add(lifetime))
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: session, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

// indent lays out a message for reading, and the assertion encrypted in it, if any.
func (s *SP) indent(raw []byte) (message, decrypted string) {
	doc := etree.NewDocument()
	if doc.ReadFromBytes(raw) != nil {
		return string(raw), ""
	}
	if encrypted := doc.FindElement("/Response/EncryptedAssertion/EncryptedData"); encrypted != nil {
		if plain, err := xmlenc.Decrypt(s.provider.Key, encrypted); err == nil {
			decrypted, _ = s.indent(plain)
		}
	}
	doc.Indent(2)
	message, _ = doc.WriteToString() // writing to memory never fails
	return message, decrypted
}

func (s *SP) logout(w http.ResponseWriter, r *http.Request) {
	if cookie, err := r.Cookie(cookieName); err == nil {
		s.sessions.Delete(cookie.Value)
	}
	http.Redirect(w, r, s.logoutURL, http.StatusSeeOther)
}
