package ldapconn

import (
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAServerThatHasBegunToAnswerGetsTheWholeTimeout(t *testing.T) {
	for name, c := range map[string]struct {
		first, pause, took time.Duration
		size               int
		fault              string
	}{
		"slow":    {first: time.Second, pause: 4 * time.Second, took: 5 * time.Second, size: 1},
		"silent":  {first: 3 * time.Second, took: 2 * time.Second, size: 1, fault: "timeout"},
		"endless": {first: time.Second, pause: 9 * time.Second, took: 6 * time.Second, size: 1, fault: "timeout"},
		"huge":    {size: maxHeard, fault: "larger than 64 MiB"},
	} {
		synctest.Test(t, func(t *testing.T) {
			client, server := net.Pipe()
			go func() {
				for _, wait := range []time.Duration{c.first, c.pause} {
					time.Sleep(wait)
					_, _ = server.Write(make([]byte, c.size))
				}
				_ = server.Close()
			}()
			s, began := &socket{Conn: client}, time.Now()
			if err := s.begin(2*time.Second, 6*time.Second); err != nil {
				t.Fatal(err)
			}
			_, err := io.Copy(io.Discard, s)
			if (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) || time.Since(began) != c.took {
				t.Errorf("%s: %v after %v", name, err, time.Since(began))
			}
			_ = s.Close()
			time.Sleep(time.Minute)
		})
	}
}
