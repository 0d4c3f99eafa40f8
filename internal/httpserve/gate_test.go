package httpserve

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestABurstQueuesAndAnOverloadIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGate()
		var shed atomic.Int32
		arrive := func(count int, work time.Duration) int {
			for range count {
				go func() {
					if !g.Enter(t.Context()) {
						shed.Add(1)
						return
					}
					time.Sleep(work)
					g.Leave()
				}()
			}
			synctest.Wait()
			return int(shed.Swap(0))
		}
		if n := arrive(4*cap(g.working), time.Second); n != 0 {
			t.Errorf("%d of a burst were shed", n)
		}
		time.Sleep(1500 * time.Millisecond)
		if n := arrive(10, 0); n != 10 {
			t.Errorf("%d of 10 were shed in an overload", n)
		}
		time.Sleep(time.Minute)
		if n := arrive(10, 0); n != 0 {
			t.Errorf("%d were shed after it", n)
		}
	})
}
