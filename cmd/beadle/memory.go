package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// The heap may grow between collections by headroom, or by leastGrowth percent if that is more.
const (
	headroom    = 12 << 20
	leastGrowth = 25
)

// paceCollector replaces Go's rule, that the heap may double. That collects too
// often at a small site, and wastes the size of an aggregate at a large one.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(max(leastGrowth, int(100*headroom/max(live[0].Value.Uint64(), 4<<20))))
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{}) // runs after the next collection
}
