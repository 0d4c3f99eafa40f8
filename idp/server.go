// Package idp is Beadle's server: a SAML identity provider as an http.Handler.
package idp

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"time"

	"beadle/internal/audit"
	"beadle/internal/config"
	"beadle/internal/expiring"
	"beadle/internal/seal"
	"beadle/internal/site"
	"beadle/internal/throttle"
)

// Options adjust a Server. The zero value is ready to use.
type Options struct {
	// Log takes operators' messages, unless a file is configured. Nil means slog.Default.
	Log *slog.Logger
	// Audit takes the audit lines, in place of the configured file.
	Audit io.Writer
	// Now is the clock. Nil means time.Now.
	Now func() time.Time
	// Listen replaces the configured address.
	Listen string
}

// Server is an identity provider. It is safe for concurrent use.
type Server struct {
	site  *site.Site
	log   *slog.Logger
	now   func() time.Time
	audit *audit.Log
	files []*os.File

	cookies   cookies
	sessions  *sessions
	signOns   *seal.Box[signOn]
	browsers  *seal.Box[knownBrowser]
	throttle  *throttle.Throttle
	budgets   *expiring.Map[budget]
	handles   *expiring.Map[handle]
	artifacts *expiring.Map[artifact]
	handler   http.Handler
}

// Open reads a beadle.yaml or a Shibboleth idp.xml. Its error names every fault, with file and line.
// It does not touch the network.
func Open(configFile string, opts Options) (*Server, error) {
	cfg, err := config.LoadAt(configFile, opts.Listen)
	if err != nil {
		return nil, err
	}
	s := &Server{
		log: cmp.Or(opts.Log, slog.Default()), now: opts.Now,
		handles: expiring.New[handle](maxHandles), artifacts: expiring.New[artifact](maxArtifacts),
		cookies: newCookies(cfg.BaseURL), sessions: newSessions(cfg.Session),
		signOns: seal.New[signOn](), browsers: seal.New[knownBrowser](), budgets: expiring.New[budget](maxBudgets),
	}
	if s.now == nil {
		s.now = time.Now
	}
	s.throttle = throttle.New(cfg.Login.Throttle, s.now)
	if s.site, err = site.Load(cfg); err != nil {
		return nil, err
	}
	if s.handler, err = s.routes(); err != nil {
		return nil, err
	}
	if err := s.openLogs(opts.Audit); err != nil {
		return nil, err
	}
	for _, warning := range s.site.Warnings() {
		s.log.Warn(warning.Error())
	}
	return s, nil
}

func (s *Server) openLogs(auditTo io.Writer) (err error) {
	if path := s.site.Config.Log.File; path != "" {
		w, err := s.appendTo(path)
		if err != nil {
			return err
		}
		s.log = slog.New(slog.NewTextHandler(w, nil))
	}
	if path := s.site.Config.Audit.File; auditTo == nil && path != "" {
		auditTo, err = s.appendTo(path)
	} else if auditTo == nil {
		auditTo = os.Stdout
	}
	s.audit = audit.New(auditTo)
	return err
}

func (s *Server) appendTo(path string) (io.Writer, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening a log: %w", err)
	}
	s.files = append(s.files, f)
	return f, nil
}

// ServeHTTP answers the routes under /idp/, and /, /healthz and /readyz.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Close releases the resolver's connections and the logs.
func (s *Server) Close() (err error) {
	s.site.Engine.Resolver.Close()
	for _, f := range s.files {
		err = errors.Join(err, f.Close())
	}
	return err
}
