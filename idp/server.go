// Package idp is Beadle's server: a SAML identity provider as an http.Handler.
package idp

import (
	"cmp"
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
	// Log takes operators' messages. Nil means slog.Default.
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
	site      *site.Site
	log       *slog.Logger
	now       func() time.Time
	listen    string
	audit     *audit.Log
	auditFile *os.File

	cookies  cookies
	sessions *sessions
	signOns  *seal.Box[signOn]
	browsers *seal.Box[knownBrowser]
	throttle *throttle.Throttle
	budgets  *expiring.Map[budget]
	handler  http.Handler
}

// Open reads an installation. Its error names every fault, with file and line.
// It does not touch the network.
func Open(configFile string, opts Options) (*Server, error) {
	cfg, err := config.Load(configFile)
	if err != nil {
		return nil, err
	}
	s := &Server{
		log: cmp.Or(opts.Log, slog.Default()), now: opts.Now, listen: cmp.Or(opts.Listen, cfg.Listen),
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
	if err := s.openAudit(opts.Audit); err != nil {
		return nil, err
	}
	for _, warning := range s.site.Warnings() {
		s.log.Warn(warning.Error())
	}
	return s, nil
}

func (s *Server) openAudit(w io.Writer) (err error) {
	switch path := s.site.Config.Audit.File; {
	case w != nil:
	case path == "":
		w = os.Stdout
	default:
		if s.auditFile, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
			return fmt.Errorf("opening the audit log: %w", err)
		}
		w = s.auditFile
	}
	s.audit = audit.New(w)
	return nil
}

// ServeHTTP answers the routes under /idp/, and /, /healthz and /readyz.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Close releases the directory connections and the audit log.
func (s *Server) Close() error {
	s.site.Engine.Resolver.Close()
	if s.auditFile != nil {
		return s.auditFile.Close()
	}
	return nil
}
