// Package site compiles an installation's files into one immutable snapshot.
package site

import (
	"cmp"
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
	Config        *config.Config
	Engine        release.Engine
	Authenticator *resolver.Authenticator
	Metadata      *metadata.Set
	Key           *credential.Key
	Names         attribute.Names
	Pages         *webui.Pages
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
		s.Authenticator, err = s.Engine.Resolver.Authenticator(LoginOptions(cfg))
		faults.Add(at, err)
	}
	s.Metadata, err = metadata.Load(cfg.Metadata.Paths)
	faults.Add(at, err)
	s.Key, err = credential.Load(cfg.Signing.Key, cfg.Signing.Certificate)
	faults.Add(at, err)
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

// LoginOptions gives cfg's login settings in the resolver's terms.
func LoginOptions(cfg *config.Config) resolver.LoginOptions {
	return resolver.LoginOptions{
		Connector: cfg.Login.Connector, Filter: cfg.Login.Filter, PrincipalAttribute: cfg.Login.PrincipalAttribute,
	}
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
	return slices.Concat(s.Engine.Resolver.Warnings(), s.Engine.Policy.Warnings(), s.Metadata.Warnings())
}

// Service returns the exceptions configured for a service provider, if any.
func (s *Site) Service(entityID string) config.Service {
	for _, service := range s.Config.Services {
		if service.EntityID == entityID {
			return service
		}
	}
	return config.Service{}
}
