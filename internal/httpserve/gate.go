package httpserve

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

// A burst may queue. Once the queue has not been empty for burstTime, it is an
// overload, and the queue is cut to the number at work.
const (
	workingPerCore = 16
	maxQueue       = 1024
	burstTime      = time.Second
	maxWait        = 5 * time.Second
)

// Gate bounds the requests that are at work, and sheds those that would only wait.
type Gate struct {
	working chan struct{}
	waiting atomic.Int64
	// calm is when a request last found no queue, in nanoseconds since 1970.
	calm atomic.Int64
}

// NewGate sizes one by the number of cores.
func NewGate() *Gate {
	return &Gate{working: make(chan struct{}, workingPerCore*runtime.GOMAXPROCS(0))}
}

// Enter reports whether the request may go on. If so, the caller must call Leave.
func (g *Gate) Enter(ctx context.Context) bool {
	now := time.Now().UnixNano()
	select {
	case g.working <- struct{}{}:
		g.calm.Store(now)
		return true
	default:
	}
	limit := maxQueue
	if time.Duration(now-g.calm.Load()) > burstTime {
		limit = cap(g.working)
	}
	defer g.waiting.Add(-1)
	if g.waiting.Add(1) > int64(limit) {
		return false
	}
	select {
	case g.working <- struct{}{}:
		return true
	case <-time.After(maxWait):
	case <-ctx.Done():
	}
	return false
}

// Leave lets the next one in.
func (g *Gate) Leave() { <-g.working }
