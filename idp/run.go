package idp

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"beadle/internal/site"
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
func (s *Server) Run(ctx context.Context, ready func(net.Addr)) (err error) {
	cfg := s.current.Load().Config
	var maintenance sync.WaitGroup
	defer maintenance.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	maintenance.Go(func() { s.Maintain(ctx) })
	servers := []*http.Server{s.httpServer(cfg.Listen, s, func(k site.Keys) *tls.Certificate { return k.TLS })}
	if cfg.BackChannel.Listen != "" {
		back := s.httpServer(cfg.BackChannel.Listen, s.backChannelRoutes(), func(k site.Keys) *tls.Certificate { return k.BackChannelTLS })
		// Trust comes from metadata, so no chain is checked. TLS still proves that the client holds the key.
		back.TLSConfig.ClientAuth = tls.RequestClientCert
		servers = append(servers, back)
	}
	defer func() {
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
		defer cancel()
		for _, server := range servers {
			if stopping := server.Shutdown(grace); stopping != nil {
				err = errors.Join(err, stopping, server.Close())
			}
		}
	}()
	failed := make(chan error, len(servers))
	var addresses []net.Addr
	for _, server := range servers {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", server.Addr)
		if err != nil {
			return err
		}
		addresses = append(addresses, listener.Addr())
		go func() {
			if server.TLSConfig != nil {
				failed <- server.ServeTLS(listener, "", "")
			} else {
				failed <- server.Serve(listener)
			}
		}()
	}
	s.log.Info("listening", "addresses", addresses, "base_url", cfg.BaseURL, "entity_id", cfg.EntityID)
	if ready != nil {
		ready(addresses[0])
	}
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	return err
}

func (s *Server) httpServer(address string, handler http.Handler, certificate func(site.Keys) *tls.Certificate) *http.Server {
	server := &http.Server{
		Addr: address, Handler: handler, MaxHeaderBytes: maxHeader, ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
	}
	if certificate(s.current.Load().Keys) != nil {
		server.TLSConfig = &tls.Config{
			MinVersion:     tls.VersionTLS12,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(s.current.Load().Keys), nil },
		}
	}
	return server
}
