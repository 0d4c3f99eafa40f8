package httpserve

import (
	"bytes"
	"cmp"
	"io"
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
				Busy(w, r)
				return
			}
			defer budget.Release(size)
		}
		next.ServeHTTP(w, r)
	})
}

// ReadAhead takes in a body now, up to just past limit. Whoever reads it later gets the same bytes and the same error.
func ReadAhead(r *http.Request, limit int64) {
	if r.Body != nil && r.Body != http.NoBody {
		data, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
		r.Body = io.NopCloser(io.MultiReader(bytes.NewReader(data), ended{cmp.Or(err, io.EOF)}))
	}
}

type ended struct{ err error }

func (e ended) Read([]byte) (int, error) { return 0, e.err }

// Busy turns a request away for now.
func Busy(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet { // browsers ignore Retry-After
		w.Header().Set("Refresh", "2")
	}
	w.Header().Set("Retry-After", "1")
	http.Error(w, "The service is busy. Try again in a moment.", http.StatusServiceUnavailable)
}
