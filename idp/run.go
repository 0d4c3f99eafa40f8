package idp

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"beadle/internal/credential"
)

// Limits on a connection.
const (
	maxHeader     = 64 << 10
	headerTimeout = 10 * time.Second
	readTimeout   = 20 * time.Second
	writeTimeout  = readTimeout + requestTimeout
	idleTimeout   = 2 * time.Minute
)

// Run listens as configured and serves until ctx ends, then lets the requests
// under way finish. It calls ready, if that is not nil, once it is listening.
func (s *Server) Run(ctx context.Context, ready func(net.Addr)) error {
	cfg := s.site.Config
	if err := cfg.CheckListen(s.listen); err != nil {
		return err
	}
	server := &http.Server{
		Handler: s, MaxHeaderBytes: maxHeader, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
	}
	serve := server.Serve
	if cfg.TLS.Key != "" {
		certificate, err := credential.LoadTLS(cfg.TLS.Key, cfg.TLS.Certificate)
		if err != nil {
			return err
		}
		server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
		serve = func(l net.Listener) error { return server.ServeTLS(l, "", "") }
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.listen)
	if err != nil {
		return err
	}
	failed := make(chan error, 1)
	go func() { failed <- serve(listener) }()
	s.log.Info("listening", "address", listener.Addr().String(), "entity_id", cfg.EntityID, "entities", s.site.Metadata.Len())
	if ready != nil {
		ready(listener.Addr())
	}
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	if err := server.Shutdown(grace); err != nil {
		_ = server.Close()
		return fmt.Errorf("stopping: %w", err)
	}
	return nil
}
