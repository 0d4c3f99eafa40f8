package idp

import (
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"beadle/internal/throttle"
)

// Anyone can cause a refusal, which costs an audit line and perhaps a signature.
// Each address has a budget of them. Requests that succeed never draw on it, so
// a flood shuts out nobody who shares its address.
const (
	refusalsPerSecond = 5
	refusalBurst      = 500
	maxBudgets        = 50_000
	budgetRefill      = refusalBurst / refusalsPerSecond * time.Second
)

type budget struct {
	limiter *rate.Limiter
	warn    *rate.Sometimes
}

// flooding spends one refusal. If none is left, it answers 429 and returns true.
func (v *visit) flooding() bool {
	key, now := throttle.Network(v.address), v.now()
	b, ok := v.budgets.Get(key, now)
	if !ok {
		b = budget{rate.NewLimiter(refusalsPerSecond, refusalBurst), &rate.Sometimes{Interval: time.Minute}}
	}
	v.budgets.Put(key, b, now.Add(budgetRefill))
	if b.limiter.AllowN(now, 1) {
		return false
	}
	b.warn.Do(func() { v.log.Warn("too many refusals; the excess is not audited", "address", key) })
	v.w.Header().Set("Retry-After", "1")
	http.Error(v.w, "Too many failed requests. Try again in a moment.", http.StatusTooManyRequests)
	return true
}
