package idp

import (
	"net/http"
)

// Anyone can cause a refusal, which costs an audit line and perhaps a signature.
// Each address has a budget of them. Requests that succeed never draw on it, so
// a flood shuts out nobody who shares its address.
const refusalsPerSecond, refusalBurst = 5, 500

// flooding spends one refusal. If none is left, it answers 429 and returns true.
func (v *visit) flooding() bool {
	if v.budgets.Spend(v.address, v.now()) {
		return false
	}
	v.warnFlood.Do(func() { v.log.Warn("too many refusals; the excess is not audited", "address", v.address) })
	v.w.Header().Set("Retry-After", "1")
	http.Error(v.w, "Too many failed requests. Try again in a moment.", http.StatusTooManyRequests)
	return true
}
