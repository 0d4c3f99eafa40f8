package ldapconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"beadle/internal/ldapwire"
)

const (
	// maxIdle is below the time after which firewalls forget a connection.
	maxIdle = time.Minute
	// maxAge brings traffic back to the first server after a failover.
	maxAge = 5 * time.Minute
	// holdDown is how long a failed server is tried last.
	holdDown = 30 * time.Second
	// reuseShare is the part of Timeout that a pooled connection gets, so that
	// one dropped in silence leaves time to try a fresh one.
	reuseShare = 3
)

// Pool is a directory. It is safe for concurrent use.
type Pool struct {
	cfg     Config
	servers []*server
	// A connection that has been bound as a person is never used to search.
	searches, binds *lane
}

// lane is a bounded set of connections that are all used in the same way.
type lane struct {
	slots chan struct{}
	// once marks operations that must not be repeated: a directory counts each
	// wrong password towards locking the account, even if its answer is lost.
	once bool

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

// New checks cfg. Connections are made when they are needed.
func New(cfg Config) (*Pool, error) {
	if len(cfg.URLs) == 0 {
		return nil, errors.New("no LDAP server is named")
	}
	if cfg.BindDN != "" && cfg.Password == "" {
		return nil, errors.New("the bind DN has no password")
	}
	if cfg.BindDN == "" && cfg.Password != "" {
		return nil, errors.New("there is a password but no bind DN")
	}
	cfg.ConnectTimeout = cmp.Or(max(cfg.ConnectTimeout, 0), defaultConnectTimeout)
	cfg.Timeout = cmp.Or(max(cfg.Timeout, 0), defaultTimeout)
	size := cmp.Or(max(cfg.MaxConns, 0), defaultMaxConns)
	p := &Pool{
		cfg:      cfg,
		searches: &lane{slots: make(chan struct{}, size)},
		binds:    &lane{slots: make(chan struct{}, size), once: true},
	}
	for _, url := range cfg.URLs {
		s, err := newServer(url, cfg.TLS)
		if err != nil {
			return nil, err
		}
		p.servers = append(p.servers, s)
	}
	return p, nil
}

// Close closes the idle connections, and the others as they fall idle.
func (p *Pool) Close() {
	p.searches.flush(true)
	p.binds.flush(true)
}

// do runs op on a pooled connection, or failing that on each server in turn. It
// returns a server's verdict as it is, and anything else as ErrUnavailable.
func (p *Pool) do(ctx context.Context, l *lane, op func(*ldapwire.Conn) error) error {
	if err := l.enter(ctx, p.cfg.Timeout); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer func() { <-l.slots }()
	if c := l.take(); c != nil {
		if final, err := p.try(ctx, l, c, p.cfg.Timeout/reuseShare, op); final {
			return err
		}
		p.suspect(ctx, nil)
	}
	var failures []error
	for _, s := range p.candidates() {
		c, err := s.dial(ctx, &p.cfg, l == p.searches)
		if err == nil {
			var final bool
			if final, err = p.try(ctx, l, c, p.cfg.Timeout, op); final {
				if answered(err) {
					s.failedAt.Store(0)
				}
				return err
			}
		}
		// As text, so that the search account's failure is never taken for a person's.
		failures = append(failures, errors.New(s.url+": "+err.Error()))
		if ctx.Err() != nil {
			break
		}
		s.failedAt.Store(time.Now().UnixNano())
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, errors.Join(failures...))
}

// try runs op on c, which must show life within patience. final is false if op
// should be tried elsewhere.
func (p *Pool) try(ctx context.Context, l *lane, c *conn, patience time.Duration, op func(*ldapwire.Conn) error) (final bool, err error) {
	if !l.once {
		err = l.use(ctx, c, patience, p.cfg.Timeout, op)
		return answered(err), err
	}
	// Any answer to an anonymous bind, even a refusal, shows that c is alive.
	if err = c.run(ctx, patience, p.cfg.Timeout, func(l *ldapwire.Conn) error { _, err := l.Bind("", ""); return err }); !answered(err) {
		c.discard()
		return false, err
	}
	err = l.use(ctx, c, p.cfg.Timeout, p.cfg.Timeout, op)
	if answered(err) {
		return true, err
	}
	p.suspect(ctx, c.server)
	return true, fmt.Errorf("%w: %s: %s", ErrUnavailable, c.server.url, err.Error())
}

// suspect drops the idle connections, since whatever killed one probably killed
// all, and has s, if not nil, tried last. A caller that gave up proves nothing.
func (p *Pool) suspect(ctx context.Context, s *server) {
	if ctx.Err() != nil {
		return
	}
	p.searches.flush(false)
	p.binds.flush(false)
	if s != nil {
		s.failedAt.Store(time.Now().UnixNano())
	}
}

// candidates lists every server, those that failed lately last.
func (p *Pool) candidates() []*server {
	var working, failed []*server
	for _, s := range p.servers {
		if time.Since(time.Unix(0, s.failedAt.Load())) < holdDown {
			failed = append(failed, s)
		} else {
			working = append(working, s)
		}
	}
	return append(working, failed...)
}

// enter takes a slot.
func (l *lane) enter(ctx context.Context, patience time.Duration) error {
	select {
	case l.slots <- struct{}{}:
		return nil
	default:
	}
	select {
	case l.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(patience):
		return errors.New("every connection is busy")
	}
}

// use runs op, then keeps the connection if it still works.
func (l *lane) use(ctx context.Context, c *conn, patience, timeout time.Duration, op func(*ldapwire.Conn) error) error {
	err := c.run(ctx, patience, timeout, op)
	l.mu.Lock()
	defer l.mu.Unlock()
	if answered(err) && c.Usable() && !l.closed {
		c.used = time.Now()
		l.idle = append(l.idle, c)
	} else {
		c.discard()
	}
	return err
}

func (l *lane) take() *conn {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.idle) > 0 {
		c := l.idle[len(l.idle)-1]
		l.idle = l.idle[:len(l.idle)-1]
		if time.Since(c.used) < maxIdle && time.Since(c.opened) < maxAge {
			return c
		}
		c.discard()
	}
	return nil
}

func (l *lane) flush(forGood bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.idle {
		c.discard()
	}
	l.idle, l.closed = nil, l.closed || forGood
}
