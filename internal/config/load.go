package config

import (
	"cmp"
	"net"
	"net/url"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"github.com/go-viper/mapstructure/v2"
	"github.com/spf13/viper"

	"beadle/internal/diag"
	"beadle/internal/textfile"
)

const maxSize = 1 << 20

// Load reads a configuration file and its BEADLE_* overrides. Its error is a diag.List.
func Load(path string) (*Config, error) {
	text, err := textfile.Read(path, maxSize)
	if err != nil {
		return nil, err
	}
	return parse(path, text)
}

func parse(path string, text []byte) (*Config, error) {
	src := &source{file: path, places: map[string]diag.Pos{}}
	settings := src.readYAML(text)
	v := viper.New()
	src.bindEnvironment(v, "", reflect.TypeFor[Config]())
	if err := src.faults.Err(); err != nil {
		return nil, err
	}
	c := &Config{
		File: path, Resolver: "resolver.ldap.xml", ARPs: "arps",
		Signing: KeyPair{Key: "credentials/signing.key", Certificate: "credentials/signing.crt"},
		Login:   Login{Throttle: Throttle{Window: 5 * time.Minute, PerAccountAndAddress: 5, PerAccount: 20, PerAddress: 100}},
		Session: Session{Idle: time.Hour, Lifetime: 8 * time.Hour},
	}
	err := v.MergeConfigMap(settings)
	if err == nil {
		err = v.UnmarshalExact(c, viper.DecodeHook(mapstructure.ComposeDecodeHookFunc(decodeHook, mapstructure.StringToTimeDurationHookFunc())))
	}
	src.faults.Add(diag.Pos{File: path}, err)
	if err == nil {
		c.complete()
		src.validate(c)
	}
	if err := src.faults.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

// complete fills in the defaults that depend on other settings, and anchors paths.
func (c *Config) complete() {
	c.BaseURL = strings.TrimSuffix(c.BaseURL, "/")
	c.EntityID = cmp.Or(c.EntityID, c.BaseURL+"/idp/shibboleth")
	if c.Listen == "" {
		c.Listen = DefaultListen(c.BaseURL)
	}
	if len(c.Scopes) > 0 {
		c.Branding.Name = cmp.Or(c.Branding.Name, c.Scopes[0])
	}
	if len(c.Metadata.Paths) == 0 {
		c.Metadata.Paths = []string{"metadata"}
	}
	paths := []*string{
		&c.TLS.Key, &c.TLS.Certificate, &c.Signing.Key, &c.Signing.Certificate, &c.Resolver, &c.ARPs,
		&c.Branding.Logo, &c.Branding.Templates, &c.Audit.File,
	}
	for i := range c.Metadata.Paths {
		paths = append(paths, &c.Metadata.Paths[i])
	}
	for _, path := range paths {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(filepath.Dir(c.File), *path)
		}
	}
}

// DefaultListen is the base URL's own address if that is plain HTTP, and
// otherwise a loopback port for a proxy to reach.
func DefaultListen(baseURL string) string {
	if u, err := url.Parse(baseURL); err == nil && u.Scheme == "http" {
		return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80"))
	}
	return "127.0.0.1:8080"
}
