package httpserve

import (
	"net/http"

	"golang.org/x/sync/semaphore"
)

// A body of up to smallBody, as every login has, is always taken. Larger ones share bodyBudget.
const (
	smallBody  = 16 << 10
	bodyBudget = 32 << 20
)

// LimitBodies bounds the memory that requests' bodies hold at once. next must read no more than largest of each.
func LimitBodies(next http.Handler, largest int64) http.Handler {
	budget := semaphore.NewWeighted(bodyBudget)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size := min(r.ContentLength, largest)
		if size < 0 {
			size = largest
		}
		if size > smallBody {
			if !budget.TryAcquire(size) {
				w.Header().Set("Connection", "close")
				Busy(w)
				return
			}
			defer budget.Release(size)
		}
		next.ServeHTTP(w, r)
	})
}

// Busy turns a request away for now.
func Busy(w http.ResponseWriter) {
	w.Header().Set("Retry-After", "1")
	http.Error(w, "The service is busy. Try again in a moment.", http.StatusServiceUnavailable)
}
