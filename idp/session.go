package idp

import (
	"crypto/rand"
	"crypto/subtle"
	"slices"
	"strconv"
	"strings"
	"time"

	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/internal/seal"
	"beadle/internal/store"
)

// Limits on one sign-on, and on the sign-ons that share a NameID. Past either, the oldest is forgotten.
const (
	maxParticipants = 100
	maxPerService   = 4
	maxNamesakes    = 20
	maxNoted        = 8
)

// maxOwned bounds one person's sign-ons. Past it, their oldest ends.
const maxOwned = 100

// session is a single sign-on.
type session struct {
	ID string
	// Secret is the digest of the cookie, which changes at each login.
	Secret string
	person
	Address string
	// ByProxy is set when we did not check the password ourselves.
	ByProxy  bool `json:",omitempty"`
	LoggedIn time.Time
	// Epoch is that of the person's factors when one of them passed.
	Epoch    string `json:",omitempty"`
	Services []participant
	// Forgot is set if the browser has used services beyond Services.
	Forgot bool `json:",omitempty"`
	// Noted holds a digest of each use that has lately been put in the person's account.
	Noted []string `json:",omitempty"`

	version store.Version
}

// participant is a session that a service may hold. A service has one for each NameID that it was sent.
type participant struct {
	SP string
	// Ticket is its SessionIndex, and its transient NameID unless it has a Name.
	// It is empty for SAML 1 and with no NameID, where there is no logout.
	Ticket string       `json:",omitempty"`
	Name   saml2.NameID `json:",omitzero"`
}

func (p participant) nameID() saml2.NameID {
	if p.Name.Value != "" {
		return p.Name
	}
	return saml2.NameID{Format: saml2.Transient, Value: p.Ticket}
}

func (s *session) add(p participant) {
	if slices.Contains(s.Services, p) {
		return
	}
	s.Services = append(slices.Clip(s.Services), p)
	same := func(other participant) bool { return other.SP == p.SP }
	count := 0
	for _, other := range s.Services {
		if same(other) {
			count++
		}
	}
	if oldest := slices.IndexFunc(s.Services, same); count > maxPerService {
		s.Services, s.Forgot = slices.Delete(s.Services, oldest, oldest+1), true
	} else if len(s.Services) > maxParticipants {
		s.Services, s.Forgot = s.Services[1:], true
	}
}

func (v *visit) lastMoment(s *session) time.Time {
	return s.LoggedIn.Add(v.site.Config.Session.Lifetime)
}

func (v *visit) expiry(s *session) time.Time {
	return v.now().Add(min(v.site.Config.Session.Idle, v.lastMoment(s).Sub(v.now())))
}

// session returns the browser's live sign-on, or nil.
func (v *visit) session() (*session, error) {
	cookie := v.cookie(sessionCookie)
	id, _, ok := strings.Cut(cookie, ".")
	if !ok {
		return nil, nil
	}
	s, version, ok, err := v.sessions.Read(v.ctx, id)
	if s.version = version; !ok || subtle.ConstantTimeCompare([]byte(s.Secret), []byte(seal.Digest(cookie))) != 1 {
		return nil, err
	}
	return &s, nil
}

// startSession replaces any earlier sign-on, under a new cookie. The same person
// keeps its ID and services, so that they can still be signed out.
func (v *visit) startSession(started session) (*session, error) {
	earlier, err := v.session()
	if err != nil {
		return nil, err
	}
	started.ID, started.LoggedIn, started.Address = rand.Text(), v.now(), v.address.String()
	if earlier != nil && earlier.is(started.person) {
		started.ID, started.Services, started.Forgot, started.version = earlier.ID, earlier.Services, earlier.Forgot, earlier.version
	} else if started.Forgot = v.cookie(sessionCookie) != ""; earlier != nil {
		if _, _, err := v.sessions.Take(v.ctx, earlier.ID); err != nil {
			return nil, err
		}
	}
	for _, p := range started.Services {
		if err := v.index(started.ID, p); err != nil {
			return nil, err
		}
	}
	if err := v.own(&started); err != nil {
		return nil, err
	}
	cookie := started.ID + "." + rand.Text()
	started.Secret = seal.Digest(cookie)
	if err := v.sessions.UpdateFrom(v.ctx, started.ID, &started.version, func(stored *session, exists bool) time.Time {
		if exists { // another tab may have added a service meanwhile
			started.Services, started.Forgot = stored.Services, stored.Forgot
		}
		*stored = started
		return v.expiry(&started)
	}); err != nil {
		return nil, err
	}
	v.setCookie(sessionCookie, cookie, 0)
	return &started, nil
}

// own lets a sign-on be found by its person.
func (v *visit) own(s *session) error {
	var oldest string
	err := v.owned.Update(v.ctx, seal.Digest(s.id()), func(ids *[]string, _ bool) time.Time {
		*ids, oldest = append(slices.DeleteFunc(*ids, func(id string) bool { return id == s.ID }), s.ID), ""
		if len(*ids) > maxOwned {
			oldest, *ids = (*ids)[0], (*ids)[1:]
		}
		return v.lastMoment(s)
	})
	if err != nil || oldest == "" {
		return err
	}
	return v.sessions.Update(v.ctx, oldest, func(*session, bool) time.Time { return time.Time{} })
}

// sessionsOf returns a person's live sign-ons, the oldest first.
func (v *visit) sessionsOf(who person) (found []session, err error) {
	ids, _, err := v.owned.Get(v.ctx, seal.Digest(who.id()))
	for _, id := range ids {
		if s, ok, err := v.sessions.Get(v.ctx, id); err != nil {
			return nil, err
		} else if ok {
			found = append(found, s)
		}
	}
	return found, err
}

// renew restarts the idle lifetime, and makes any other change. It fails if the sign-on has ended meanwhile.
func (v *visit) renew(s *session, change func(*session)) error {
	changed := *s
	if change != nil {
		change(&changed)
	}
	if done, err := v.sessions.Replace(v.ctx, s.ID, s.version, changed, v.expiry(s)); done || err != nil {
		return err
	}
	var live bool
	err := v.sessions.Update(v.ctx, s.ID, func(s *session, exists bool) time.Time {
		if live = exists; !exists {
			return time.Time{}
		}
		if change != nil {
			change(s)
		}
		return v.expiry(s)
	})
	if err == nil && !live {
		return errSignedOut
	}
	return err
}

// join remembers a service, so that a logout reaches it.
func (v *visit) join(s *session, p participant, result release.Result) error {
	ids := v.sentIDs(result)
	mark := seal.Digest(p.SP + strings.Join(ids, " ") + strconv.FormatInt(v.now().Truncate(useInterval).Unix(), 10))[:12]
	if !slices.Contains(s.Noted, mark) {
		if err := v.noteUse(s.person, ids); err != nil {
			return err
		}
	}
	if err := v.renew(s, func(s *session) {
		if s.add(p); !slices.Contains(s.Noted, mark) {
			s.Noted = append(slices.Clone(s.Noted[max(0, len(s.Noted)+1-maxNoted):]), mark)
		}
	}); err != nil || slices.Contains(s.Services, p) {
		return err
	}
	return v.index(s.ID, p)
}

// index lets a sign-on be found by a lasting NameID.
func (v *visit) index(id string, p participant) error {
	if p.Name.Value == "" {
		return nil
	}
	return v.namesakes.Update(v.ctx, nameKey(p.SP, p.Name.Value), func(ids *[]string, _ bool) time.Time {
		if !slices.Contains(*ids, id) {
			*ids = append(slices.Clone((*ids)[max(0, len(*ids)+1-maxNamesakes):]), id)
		}
		return v.now().Add(v.site.Config.Session.Lifetime)
	})
}

func nameKey(entityID, name string) string { return seal.Digest(strconv.Quote(entityID) + name) }

// ticketLifetime is how long a ticket could outlive its sign-on. Each login at the same browser prolongs that.
const ticketLifetime = 30 * 24 * time.Hour

// ticket returns a fresh name for a sign-on, which only we can read and only
// the service in hand can use. It needs no record of its own.
func (v *visit) ticket(s *session) (string, error) {
	token, err := v.tickets.For(v.sp.ID).Seal(s.ID, v.lastMoment(s).Add(ticketLifetime))
	return "_" + token, err
}

func (v *visit) openTicket(ticket string) string {
	id, _ := v.tickets.For(v.sp.ID).Open(strings.TrimPrefix(ticket, "_"), v.now())
	return id
}

// sessionsNamed returns the live sign-ons in which the service in hand was given
// a NameID. With any SessionIndexes, it keeps to those.
func (v *visit) sessionsNamed(name saml2.NameID, indexes []string) (found []session, err error) {
	transient := v.openTicket(name.Value)
	ids := []string{transient}
	if transient == "" {
		if ids, _, err = v.namesakes.Get(v.ctx, nameKey(v.sp.ID, name.Value)); err != nil {
			return nil, err
		}
	} else if !name.Matches(saml2.NameID{Format: saml2.Transient, Value: name.Value}) {
		return nil, nil
	}
	for _, id := range ids {
		if len(indexes) > 0 && !slices.ContainsFunc(indexes, func(index string) bool { return v.openTicket(index) == id }) {
			continue
		}
		s, ok, err := v.sessions.Get(v.ctx, id)
		if err != nil {
			return nil, err
		}
		if ok && (transient != "" || s.Forgot || slices.ContainsFunc(s.Services, func(p participant) bool { return p.SP == v.sp.ID && name.Matches(p.Name) })) {
			found = append(found, s)
		}
	}
	return found, nil
}
