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
	"sync"
	"sync/atomic"
	"time"

	"beadle/internal/audit"
	"beadle/internal/config"
	"beadle/internal/expiring"
	"beadle/internal/seal"
	"beadle/internal/site"
	"beadle/internal/store"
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

// Limits on what is remembered. Past each, the oldest is forgotten.
const (
	maxSessions  = 500_000
	maxArtifacts = 20_000
)

// Server is an identity provider. It is safe for concurrent use.
type Server struct {
	current   atomic.Pointer[snapshot]
	reloading sync.Mutex
	// reloadFault is why the files on disk are not in force, or nil.
	reloadFault atomic.Pointer[string]
	log         *slog.Logger
	now         func() time.Time
	audit       *audit.Log
	files       []*os.File
	handler     http.Handler

	cookies  cookies
	signOns  *seal.Box[signOn]
	browsers *seal.Box[knownBrowser]
	tickets  *seal.Box[string]
	throttle *throttle.Throttle
	budgets  *expiring.Map[budget]
	// warnedOfCBC holds entityIDs.
	warnedOfCBC sync.Map

	sessions *store.Table[session]
	// namesakes holds the IDs of the sign-ons that gave a service one lasting NameID.
	namesakes *store.Table[[]string]
	handles   *store.Table[handle]
	artifacts *store.Table[artifact]
	rounds    *store.Table[logoutRound]
	// seen holds the IDs of requests that work only once.
	seen *store.Table[struct{}]
}

// Open reads a beadle.yaml or a Shibboleth idp.xml. Its error names every fault, with file and line.
// It does not touch the network.
func Open(configFile string, opts Options) (*Server, error) {
	cfg, err := config.LoadAt(configFile, opts.Listen)
	if err != nil {
		return nil, err
	}
	now := opts.Now
	if now == nil {
		now = time.Now
	}
	s := &Server{
		log: cmp.Or(opts.Log, slog.Default()), now: now, cookies: newCookies(cfg.BaseURL),
		signOns: seal.New[signOn](), browsers: seal.New[knownBrowser](), tickets: seal.New[string](),
		throttle: throttle.New(cfg.Login.Throttle, now), budgets: expiring.New[budget](maxBudgets),
		sessions: store.NewTable[session](maxSessions, now), namesakes: store.NewTable[[]string](maxSessions, now),
		handles: store.NewTable[handle](maxSessions, now), artifacts: store.NewTable[artifact](maxArtifacts, now),
		rounds: store.NewTable[logoutRound](maxArtifacts, now), seen: store.NewTable[struct{}](maxSessions, now),
	}
	if err := s.open(cfg, opts); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) open(cfg *config.Config, opts Options) error {
	if err := s.openLogs(cfg, opts.Audit); err != nil {
		return err
	}
	loaded, err := site.Load(cfg, site.Environment{Log: s.log, Now: s.now})
	if err != nil {
		return err
	}
	s.adopt(loaded)
	s.handler, err = s.routes()
	return err
}

func (s *Server) openLogs(cfg *config.Config, auditTo io.Writer) (err error) {
	if path := cfg.Log.File; path != "" {
		w, err := s.appendTo(path)
		if err != nil {
			return err
		}
		s.log = slog.New(slog.NewTextHandler(w, nil))
	}
	if path := cfg.Audit.File; auditTo == nil && path != "" {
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
	if now := s.current.Load(); now != nil {
		now.Engine.Resolver.Close()
	}
	for _, f := range s.files {
		err = errors.Join(err, f.Close())
	}
	return err
}
