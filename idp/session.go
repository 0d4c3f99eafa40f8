package idp

import (
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"beadle/internal/config"
	"beadle/internal/expiring"
)

// Limits on single sign-on. Past the first, the sign-on idle longest ends.
const (
	maxSessions        = 500_000
	maxSessionServices = 100
)

// session is a single sign-on.
type session struct {
	key       string
	principal string
	// dn tells the person from a later holder of their name.
	dn string
	// byProxy is set when we did not check the password ourselves.
	byProxy  bool
	loggedIn time.Time
	// services are the entityIDs that have been sent an assertion.
	services []string
}

// sessions holds the live sign-ons by the digest of their cookie.
type sessions struct {
	limits config.Session
	// mu orders renewal against logout, so that neither undoes the other.
	mu   sync.Mutex
	live *expiring.Map[session]
}

func newSessions(limits config.Session) *sessions {
	return &sessions{limits: limits, live: expiring.New[session](maxSessions)}
}

func (s *sessions) put(session session, now time.Time) {
	left := min(s.limits.Idle, session.loggedIn.Add(s.limits.Lifetime).Sub(now))
	s.live.Put(session.key, session, now.Add(left))
}

// renew restarts the idle lifetime and remembers the service.
func (s *sessions) renew(key, entityID string, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	session, ok := s.live.Get(key, now)
	if !ok {
		return
	}
	if len(session.services) < maxSessionServices && !slices.Contains(session.services, entityID) {
		session.services = append(slices.Clip(session.services), entityID)
	}
	s.put(session, now)
}

func (s *sessions) end(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.live.Delete(key)
}

// session returns the browser's live sign-on, or nil.
func (v *visit) session() *session {
	if session, ok := v.sessions.live.Get(digest(v.cookie(sessionCookie)), v.now()); ok {
		return &session
	}
	return nil
}

// startSession replaces any earlier sign-on, under a new cookie.
func (v *visit) startSession(started session) *session {
	secret := rand.Text()
	started.key, started.loggedIn = digest(secret), v.now()
	if earlier := v.session(); earlier != nil {
		v.sessions.end(earlier.key)
		if earlier.principal == started.principal {
			started.services = earlier.services
		}
	}
	v.sessions.put(started, started.loggedIn)
	v.setCookie(sessionCookie, secret, 0)
	return &started
}
