package config

import (
	"reflect"
	"strings"

	"beadle/internal/diag"
	"beadle/internal/release"
)

// Files returns those that the configuration was read from.
func (c *Config) Files() []string {
	if c.Shibboleth == "" {
		return []string{c.File}
	}
	return []string{c.File, c.anchor(c.Shibboleth)}
}

// Loosens names a setting that next has lost, so that it lets more people in or more attributes out. It is "" if there is none.
func (c *Config) Loosens(next *Config) string {
	switch {
	case cutShort(c.Access, next.Access, func(a, b release.Access) bool {
		return narrowed(a.To, b.To) || garbled(a.Allow, b.Allow) || len(a.Allow.Values) > 0 && len(b.Allow.Values) == 0
	}):
		return "a limit on access"
	case cutShort(c.MFA.Require, next.MFA.Require, func(a, b MFARule) bool {
		return narrowed(a.To, b.To) || garbled(a.People, b.People) || lostItsEnd(a.People.Values, b.People.Values)
	}):
		return "a rule of mfa.require"
	case garbled(c.Console.Allow, next.Console.Allow):
		return "the end of console.allow"
	case c.Consent.Ask && !next.Consent.Ask:
		return "the need for consent"
	case c.Console.MFA && !next.Console.MFA:
		return "the console's need for a second factor"
	}
	return ""
}

// cutShort reports whether a list has lost entries, or its last one is weaker than it was.
func cutShort[T any](was, is []T, weaker func(was, is T) bool) bool {
	return len(is) < len(was) || len(is) == len(was) && len(is) > 0 && weaker(was[len(is)-1], is[len(is)-1])
}

// lostItsEnd allows for a cut within an item.
func lostItsEnd(was, is []string) bool {
	before, after := strings.Join(was, "\n"), strings.Join(is, "\n")
	return after != before && strings.HasPrefix(before, after)
}

// garbled reports a cut within a name or a value, whose first part may pick other people.
func garbled(was, is release.People) bool {
	last := len(is.Values) - 1
	return is.Attribute != "" && lostItsEnd([]string{was.Attribute}, []string{is.Attribute}) ||
		last >= 0 && last < len(was.Values) && lostItsEnd(was.Values[last:last+1], is.Values[last:])
}

func narrowed(was, is release.Selector) bool {
	return lostItsEnd(was.Services, is.Services) || lostItsEnd(was.Categories, is.Categories)
}

// Reload reads the files again. Settings that take effect only at start keep
// their values, and a note names each one that has changed.
func (c *Config) Reload() (*Config, error) {
	next, err := LoadAt(c.File, c.listenOverride)
	if err != nil {
		return nil, err
	}
	keep(next, "base_url", &next.BaseURL, c.BaseURL)
	keep(next, "entity_id", &next.EntityID, c.EntityID)
	keep(next, "listen", &next.Listen, c.Listen)
	keep(next, "tls", &next.TLS, c.TLS)
	keep(next, "trusted_proxies", &next.TrustedProxies, c.TrustedProxies)
	keep(next, "saml1", &next.SAML1, c.SAML1)
	keep(next, "back_channel", &next.BackChannel, c.BackChannel)
	keep(next, "metadata.sources", &next.Metadata.Sources, c.Metadata.Sources)
	keep(next, "metadata.cache", &next.Metadata.Cache, c.Metadata.Cache)
	keep(next, "login.throttle", &next.Login.Throttle, c.Login.Throttle)
	keep(next, "store", &next.Store, c.Store)
	keep(next, "metrics", &next.Metrics, c.Metrics)
	keep(next, "fticks", &next.FTicks, c.FTicks)
	keep(next, "audit", &next.Audit, c.Audit)
	keep(next, "log", &next.Log, c.Log)
	return next, nil
}

func keep[T any](c *Config, key string, setting *T, running T) {
	if !reflect.DeepEqual(*setting, running) {
		*setting = running
		c.Notes.Warnf(diag.Pos{File: c.File}, "the change to %s takes effect at the next start", key)
	}
}
