// Package site compiles an installation's files into one immutable snapshot.
package site

import (
	"cmp"
	"crypto/tls"
	"errors"
	"slices"

	"beadle/arp"
	"beadle/internal/attribute"
	"beadle/internal/config"
	"beadle/internal/credential"
	"beadle/internal/diag"
	"beadle/internal/metadata"
	"beadle/internal/release"
	"beadle/resolver"
	"beadle/webui"
)

// BasePath is where the IdP's routes and page assets live.
const BasePath = "/idp"

// Site is everything that a request needs.
type Site struct {
	Config *config.Config
	Engine release.Engine
	// Authenticator is nil at a site where only a proxy logs people in.
	Authenticator *resolver.Authenticator
	Metadata      *metadata.Set
	Key           *credential.Key
	// ServiceKeys are the signing keys for single services.
	ServiceKeys map[config.KeyPair]*credential.Key
	// TLS and BackChannelTLS are nil where there is no such listener.
	TLS, BackChannelTLS *tls.Certificate
	Names               attribute.Names
	Pages               *webui.Pages
}

// Load reads every file that cfg names. Its error is a diag.List of all faults.
func Load(cfg *config.Config) (*Site, error) {
	var (
		faults diag.List
		err    error
		at     = diag.Pos{File: cfg.File}
		s      = &Site{Config: cfg, Names: attribute.Names{}}
	)
	s.Engine, err = LoadPolicy(cfg.Resolver, cfg.ARPs, cfg.EntityID)
	faults.Add(at, err)
	if err == nil {
		s.Authenticator, err = Authenticator(cfg, s.Engine.Resolver)
		faults.Add(at, err)
	}
	s.Metadata, err = metadata.Load(cfg.Metadata.Paths, cfg.Metadata.Inline...)
	faults.Add(at, err)
	s.loadKeys(&faults)
	b := cfg.Branding
	s.Pages, err = webui.New(webui.Branding{
		Name: b.Name, LogoFile: b.Logo, Color: b.Color, HelpURL: b.HelpURL, PrivacyURL: b.PrivacyURL,
		ContactEmail: b.ContactEmail, Dir: b.Templates, BasePath: BasePath,
	})
	faults.Add(at, err)
	for _, n := range cfg.AttributeNames {
		s.Names[n.ID] = attribute.Name{Name: n.Name, Friendly: n.FriendlyName, Format: cmp.Or(n.Format, attribute.FormatURI)}
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Site) loadKeys(faults *diag.List) {
	cfg, at := s.Config, diag.Pos{File: s.Config.File}
	var err error
	s.Key, err = cfg.Signing.Signing()
	faults.Add(at, err)
	s.ServiceKeys = map[config.KeyPair]*credential.Key{}
	for _, service := range cfg.Services {
		if _, loaded := s.ServiceKeys[service.Signing]; !loaded && service.Signing.Key != "" {
			s.ServiceKeys[service.Signing], err = service.Signing.Signing()
			faults.Add(at, err)
		}
	}
	load := func(pair config.KeyPair) *tls.Certificate {
		certificate, err := pair.TLS()
		faults.Add(at, err)
		return &certificate
	}
	if cfg.TLS.Key != "" {
		s.TLS = load(cfg.TLS)
	}
	if cfg.BackChannel.Listen != "" && s.Key != nil {
		s.BackChannelTLS = load(cmp.Or(cfg.BackChannel.TLS, cfg.Signing))
	}
}

// Authenticator returns cfg's way of checking passwords, or nil if the resolver
// has no directory and the site leaves login to a proxy, as Shibboleth did.
func Authenticator(cfg *config.Config, r *resolver.Resolver) (*resolver.Authenticator, error) {
	login := cfg.Login
	a, err := r.Authenticator(resolver.LoginOptions{Connector: login.Connector, Filter: login.Filter, PrincipalAttribute: login.PrincipalAttribute})
	if errors.Is(err, resolver.ErrNoDirectory) && login.Connector == "" && (len(login.Header.From) > 0 || cfg.Shibboleth != "") {
		return nil, nil
	}
	return a, err
}

// Scopes are the configured ones, or for an idp.xml the resolver's.
func (s *Site) Scopes() []string {
	if len(s.Config.Scopes) > 0 {
		return s.Config.Scopes
	}
	return s.Engine.Resolver.Scopes()
}

// LoadPolicy reads a resolver file and a folder of ARPs, reporting the faults of both.
func LoadPolicy(resolverFile, arpDir, entityID string) (release.Engine, error) {
	var faults diag.List
	r, err := resolver.Load(resolverFile)
	faults.Add(diag.Pos{File: resolverFile}, err)
	policy, err := arp.Load(arpDir)
	faults.Add(diag.Pos{File: arpDir}, err)
	if err := faults.Err(); err != nil {
		return release.Engine{}, err
	}
	return release.Engine{Resolver: r, Policy: policy, EntityID: entityID}, nil
}

// Warnings returns what was odd in the files but did not stop them loading.
func (s *Site) Warnings() []error {
	notes := slices.Clone(s.Config.Notes)
	if s.Authenticator == nil && len(s.Config.Login.Header.From) == 0 {
		notes.Warnf(diag.Pos{File: s.Config.Resolver}, "there is no LDAP connector, so nobody can log in").Hint = "add one, or set login.header"
	}
	return slices.Concat(notes.Unwrap(), s.Engine.Resolver.Warnings(), s.Engine.Policy.Warnings(), s.Metadata.Warnings())
}

// Service returns the exceptions for a service: its own, or else those of the
// nearest metadata group that has any. Entries are never combined.
func (s *Site) Service(sp *metadata.Entity) config.Service {
	for _, name := range append([]string{sp.ID}, sp.Groups...) {
		if i := slices.IndexFunc(s.Config.Services, func(c config.Service) bool { return c.EntityID == name }); i >= 0 {
			return s.Config.Services[i]
		}
	}
	return s.Config.DefaultService
}
