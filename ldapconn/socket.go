package ldapconn

import (
	"errors"
	"net"
	"os"
	"time"

	"beadle/internal/ldapwire"
)

// maxHeard bounds the answers to one operation, with all its pages and ranges.
const maxHeard = 64 << 20

// socket bounds one operation at a time.
type socket struct {
	net.Conn
	heard int
	// until is the deadline for a server that has begun to answer.
	until time.Time
}

// begin allows patience for the first byte, and timeout for the last.
func (s *socket) begin(patience, timeout time.Duration) error {
	now := time.Now()
	s.heard, s.until = 0, now.Add(timeout)
	return s.SetDeadline(now.Add(patience))
}

// extends reports whether an error was only the end of patience.
func (s *socket) extends(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) && s.heard > 0 && time.Now().Before(s.until) && s.SetDeadline(s.until) == nil
}

func (s *socket) Read(p []byte) (int, error) {
	if s.heard > maxHeard {
		return 0, ldapwire.TooLarge(maxHeard)
	}
	n, err := s.Conn.Read(p)
	if n == 0 && s.extends(err) {
		n, err = s.Conn.Read(p)
	}
	s.heard += n
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	n, err := s.Conn.Write(p)
	if n == 0 && s.extends(err) {
		return s.Conn.Write(p)
	}
	return n, err
}
