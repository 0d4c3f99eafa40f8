// Package throttle limits password guessing.
package throttle

import (
	"context"
	"crypto/sha256"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"beadle/internal/config"
	"beadle/internal/expiring"
)

// maxCounters bounds memory. Pushing one counter out takes this many other
// wrong passwords, which the limit per address spreads over thousands of addresses.
const maxCounters = 300_000

// Exceeded is the error for an attempt that was not allowed.
type Exceeded struct {
	RetryAfter time.Duration
}

func (Exceeded) Error() string { return "too many wrong passwords" }

// Throttle counts wrong passwords in fixed windows. Refused attempts do not
// count, so no block outlasts its window.
type Throttle struct {
	limits config.Throttle
	now    func() time.Time

	mu       sync.Mutex
	failures *expiring.Map[window]
	running  map[string]int
	// settled is closed and replaced whenever an attempt ends.
	settled chan struct{}
}

type window struct {
	failures int
	ends     time.Time
}

type counter struct {
	key   string
	limit int
}

// New returns a Throttle that has counted nothing.
func New(limits config.Throttle, now func() time.Time) *Throttle {
	return &Throttle{
		limits: limits, now: now, failures: expiring.New[window](maxCounters),
		running: map[string]int{}, settled: make(chan struct{}),
	}
}

// Guess says who is trying which account.
type Guess struct {
	Account string
	Address netip.Addr
	// Browser identifies a browser that has logged in to Account before. Such a
	// browser is counted apart from strangers, so they cannot lock it out.
	Browser string
}

// Account folds a name as directories do, so that all its spellings count as one.
func Account(name string) string {
	return strings.Join(strings.Fields(cases.Fold().String(norm.NFKC.String(name))), " ")
}

func (t *Throttle) counters(g Guess) []counter {
	// A digest keeps keys short, and keeps no password that was typed as a name.
	sum := sha256.Sum256([]byte(Account(g.Account)))
	address, account := Network(g.Address), string(sum[:])
	if g.Browser != "" {
		return []counter{
			{"browser " + g.Browser, t.limits.PerAccountAndAddress},
			// Whoever once knew the password could have collected any number of browsers.
			{"browsers " + account, t.limits.PerAccount},
		}
	}
	return []counter{
		{"pair " + address + " " + account, t.limits.PerAccountAndAddress},
		{"account " + account, t.limits.PerAccount},
		{"address " + address, t.limits.PerAddress},
	}
}

// Network takes an IPv6 /64 as one address, since one machine may hold them all.
func Network(addr netip.Addr) string {
	if addr = addr.Unmap(); addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}

// Begin admits one password check, or returns Exceeded. The caller must then
// call end, once. Checks still running are counted as if they will fail, and
// Begin waits for them if that matters: guessing in parallel gains nothing, yet
// right passwords in parallel are never refused.
func (t *Throttle) Begin(ctx context.Context, g Guess) (end func(wrong bool), err error) {
	counters := t.counters(g)
	for {
		wait, err := t.reserve(counters)
		if err != nil {
			return nil, err
		}
		if wait == nil {
			return func(wrong bool) { t.settle(counters, wrong) }, nil
		}
		select {
		case <-wait:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (t *Throttle) reserve(counters []counter) (wait <-chan struct{}, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	var blocked time.Duration
	for _, c := range counters {
		w, _ := t.failures.Get(c.key, now)
		if w.failures >= c.limit {
			blocked = max(blocked, w.ends.Sub(now))
		} else if w.failures+t.running[c.key] >= c.limit {
			wait = t.settled
		}
	}
	if blocked > 0 {
		return nil, Exceeded{RetryAfter: blocked}
	}
	if wait == nil {
		for _, c := range counters {
			t.running[c.key]++
		}
	}
	return wait, nil
}

func (t *Throttle) settle(counters []counter, wrong bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	for _, c := range counters {
		if t.running[c.key]--; t.running[c.key] == 0 {
			delete(t.running, c.key)
		}
		if wrong {
			w, ok := t.failures.Get(c.key, now)
			if !ok {
				w.ends = now.Add(t.limits.Window)
			}
			w.failures++
			t.failures.Put(c.key, w, w.ends)
		}
	}
	close(t.settled)
	t.settled = make(chan struct{})
}
