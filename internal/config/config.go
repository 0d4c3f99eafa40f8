// Package config reads beadle.yaml.
package config

import (
	"net/netip"
	"time"
)

// Config is a checked configuration with its defaults filled in and its paths
// joined to the file's folder. It is never changed after Load.
type Config struct {
	// File is the file that the configuration came from.
	File string `mapstructure:"-"`

	// BaseURL is the scheme, host and port at which browsers reach the IdP,
	// with no path.
	BaseURL string `mapstructure:"base_url"`
	// EntityID defaults to BaseURL + "/idp/shibboleth".
	EntityID string `mapstructure:"entity_id"`
	// Scopes are the domains that our metadata claims.
	Scopes []string `mapstructure:"scopes"`

	Listen string `mapstructure:"listen"`
	// TLS, when set, makes the listener speak HTTPS.
	TLS KeyPair `mapstructure:"tls"`
	// TrustedProxies are the peers whose X-Forwarded-For is believed. A bare
	// address is a prefix of full length.
	TrustedProxies []netip.Prefix `mapstructure:"trusted_proxies"`

	Signing KeyPair `mapstructure:"signing"`

	Resolver string   `mapstructure:"resolver"`
	ARPs     string   `mapstructure:"arps"`
	Metadata Metadata `mapstructure:"metadata"`
	// AttributeNames add to, or replace, the built-in SAML 2 attribute names.
	AttributeNames []AttributeName `mapstructure:"attribute_names"`
	// Services holds exceptions for single service providers.
	Services []Service `mapstructure:"services"`

	Login    Login    `mapstructure:"login"`
	Session  Session  `mapstructure:"session"`
	Branding Branding `mapstructure:"branding"`
	Audit    Audit    `mapstructure:"audit"`
}

// KeyPair names a private key and its certificate.
type KeyPair struct {
	Key         string `mapstructure:"key"`
	Certificate string `mapstructure:"certificate"`
}

// Metadata says where trusted service providers are described.
type Metadata struct {
	// Paths are files, or folders of *.xml files. The default is "metadata".
	Paths []string `mapstructure:"paths"`
}

// AttributeName gives the SAML 2 name of a resolver definition.
type AttributeName struct {
	ID           string `mapstructure:"id"`
	Name         string `mapstructure:"name"`
	FriendlyName string `mapstructure:"friendly_name"`
	// Format is the NameFormat; the default is the URI format.
	Format string `mapstructure:"format"`
}

// Service holds the exceptions for one service provider.
type Service struct {
	EntityID string `mapstructure:"entity_id"`
	// Cipher is one of xmlsec.CipherNames. Empty follows the service's metadata.
	Cipher string `mapstructure:"cipher"`
}

// Login says how passwords are checked; see resolver.LoginOptions.
type Login struct {
	Connector          string   `mapstructure:"connector"`
	Filter             string   `mapstructure:"filter"`
	PrincipalAttribute string   `mapstructure:"principal_attribute"`
	Throttle           Throttle `mapstructure:"throttle"`
}

// Throttle limits the wrong passwords taken within one Window (default 5m).
type Throttle struct {
	Window time.Duration `mapstructure:"window"`
	// PerAccountAndAddress (default 5) counts one account from one address.
	PerAccountAndAddress int `mapstructure:"per_account_and_address"`
	// PerAccount (default 20) counts one account from all addresses. It counts
	// browsers that have logged in to the account before apart from all others.
	PerAccount int `mapstructure:"per_account"`
	// PerAddress (default 100) counts all accounts from one address.
	PerAddress int `mapstructure:"per_address"`
}

// Session sets the lifetimes of a single sign-on.
type Session struct {
	// Idle defaults to 1h.
	Idle time.Duration `mapstructure:"idle"`
	// Lifetime defaults to 8h.
	Lifetime time.Duration `mapstructure:"lifetime"`
}

// Branding describes the institution on pages and in metadata.
type Branding struct {
	// Name defaults to the first scope.
	Name         string `mapstructure:"name"`
	Description  string `mapstructure:"description"`
	Logo         string `mapstructure:"logo"`
	Color        string `mapstructure:"color"`
	URL          string `mapstructure:"url"`
	HelpURL      string `mapstructure:"help_url"`
	PrivacyURL   string `mapstructure:"privacy_url"`
	ContactEmail string `mapstructure:"contact_email"`
	// Templates is a folder of files that replace the built-in ones.
	Templates string `mapstructure:"templates"`
}

// Audit says where audit lines go.
type Audit struct {
	// File is appended to. Empty means standard output.
	File string `mapstructure:"file"`
}
