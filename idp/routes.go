package idp

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/crewjam/saml"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"beadle/internal/metadata"
	"beadle/internal/saml1"
	"beadle/internal/saml2"
	"beadle/internal/site"
	"beadle/webui"
)

// The routes follow today's Shibboleth, so that services notice no move.
const (
	homePath        = site.BasePath + "/"
	metadataPath    = site.BasePath + "/shibboleth"
	redirectPath    = site.BasePath + "/profile/SAML2/Redirect/SSO"
	postPath        = site.BasePath + "/profile/SAML2/POST/SSO"
	unsolicitedPath = site.BasePath + "/profile/SAML2/Unsolicited/SSO"
	loginPath       = site.BasePath + "/login"
	logoutPath      = site.BasePath + "/logout"
)

const readyTimeout = 3 * time.Second

func (s *Server) routes() (http.Handler, error) {
	sameOrigin := http.NewCrossOriginProtection()
	if err := sameOrigin.AddTrustedOrigin(s.site.Config.BaseURL); err != nil {
		return nil, err
	}
	sameOrigin.SetDenyHandler(s.handle(func(v *visit) error {
		return refusal{kind: webui.BadRequest, reason: "the form was sent from another site"}
	}))
	notFound := s.handle((*visit).notFound)

	r := chi.NewRouter()
	r.NotFound(notFound)
	r.MethodNotAllowed(notFound)
	r.Get(redirectPath, s.handle((*visit).redirectSSO))
	r.Post(postPath, s.handle((*visit).postSSO))
	r.Get(postPath, s.handle(func(*visit) error { return undecodable(saml2.ErrNoRequest) }))
	r.Get(unsolicitedPath, s.handle((*visit).unsolicitedSSO))
	if s.site.Config.SAML1 {
		r.Get(shibbolethSSOPath, s.handle((*visit).shibbolethSSO))
		r.Get(statusPath, status)
	}
	r.Get(loginPath, s.handle((*visit).resume))
	r.With(sameOrigin.Handler).Post(loginPath, s.handle((*visit).login))
	r.Get(logoutPath, s.handle((*visit).askLogout))
	r.With(sameOrigin.Handler).Post(logoutPath, s.handle((*visit).logout))
	r.Handle(site.BasePath+"/static/*", s.site.Pages.Assets())

	// HEAD is for monitors, and never reaches a route that signs someone on.
	for path, handler := range map[string]http.HandlerFunc{
		"/": s.handle((*visit).home), homePath: s.handle((*visit).home), metadataPath: s.metadataHandler(),
		"/healthz": healthy, "/readyz": s.ready,
	} {
		r.Get(path, handler)
		r.Head(path, handler)
	}
	return middleware.Recoverer(r), nil
}

func (s *Server) metadataHandler() http.HandlerFunc {
	cfg := s.site.Config
	logo, width, height := s.site.Pages.Logo()
	idp := metadata.IdP{
		EntityID: cfg.EntityID, Scopes: s.site.Scopes(), SAML1: cfg.SAML1,
		SigningCertificate: s.site.Key.Certificate,
		SSO: []metadata.Endpoint{
			{Binding: saml.HTTPRedirectBinding, Location: cfg.BaseURL + redirectPath},
			{Binding: saml.HTTPPostBinding, Location: cfg.BaseURL + postPath},
		},
		NameIDFormats: []string{saml2.Transient, saml2.Persistent},
		DisplayName:   cfg.Branding.Name, Description: cfg.Branding.Description,
		Logo: cfg.BaseURL + logo, LogoWidth: width, LogoHeight: height,
		InformationURL: cfg.Branding.HelpURL, PrivacyURL: cfg.Branding.PrivacyURL,
		ErrorURL:        cmp.Or(cfg.Branding.HelpURL, cfg.BaseURL+homePath),
		OrganizationURL: cmp.Or(cfg.Branding.URL, cfg.BaseURL+"/"), ContactEmail: cfg.Branding.ContactEmail,
	}
	if cfg.SAML1 {
		idp.SSO = append(idp.SSO, metadata.Endpoint{Binding: saml1.AuthnRequestBinding, Location: cfg.BaseURL + shibbolethSSOPath})
		idp.NameIDFormats = append(idp.NameIDFormats, saml1.HandleFormat)
	}
	if back := s.site.BackChannelTLS; back != nil {
		idp.ArtifactURL, idp.AuthorityURL = cfg.BackChannel.URL+artifactPath, cfg.BackChannel.URL+authorityPath
		idp.BackChannelCertificate = back.Leaf
	}
	document := idp.XML()
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		_, _ = w.Write(document)
	}
}

func healthy(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	_, _ = io.WriteString(w, "ok\n")
}

func (s *Server) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
	defer cancel()
	if err := s.site.Engine.Resolver.Ping(ctx); err != nil {
		s.log.Warn("not ready", "error", err)
		http.Error(w, "the directory cannot be reached", http.StatusServiceUnavailable)
		return
	}
	healthy(w, r)
}

func (v *visit) home() error {
	page := webui.Home{EntityID: v.site.Config.EntityID, MetadataURL: metadataPath, LogoutURL: logoutPath}
	if session := v.session(); session != nil {
		page.Principal = session.principal
	}
	return v.site.Pages.Home(v.w, page)
}

func (v *visit) notFound() error {
	return v.site.Pages.Error(v.w, http.StatusNotFound, webui.Error{Kind: webui.NotFound})
}
