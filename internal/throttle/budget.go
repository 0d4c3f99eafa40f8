package throttle

import (
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"beadle/internal/expiring"
)

const maxBudgets = 50_000

// Budgets limit the rate of something for each address, on one node.
type Budgets struct {
	perSecond float64
	burst     int
	limiters  *expiring.Map[*rate.Limiter]
}

// NewBudgets allows burst at once, and perSecond after that.
func NewBudgets(perSecond float64, burst int) *Budgets {
	return &Budgets{perSecond, burst, expiring.New[*rate.Limiter](maxBudgets)}
}

// Spend reports whether the address had any left.
func (b *Budgets) Spend(address netip.Addr, now time.Time) bool {
	key := Network(address)
	limiter, ok := b.limiters.Get(key, now)
	if !ok {
		limiter = rate.NewLimiter(rate.Limit(b.perSecond), b.burst)
	}
	b.limiters.Put(key, limiter, now.Add(time.Duration(float64(b.burst)/b.perSecond)*time.Second))
	return limiter.AllowN(now, 1)
}
