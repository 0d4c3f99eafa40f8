//go:build unix

package owner_test

import (
	"os"
	"syscall"
	"testing"

	"beadle/internal/owner"
	"beadle/internal/testpeer"
)

func TestAFileBelongsWithItsFolder(t *testing.T) {
	dir, want := t.TempDir(), os.Geteuid()
	if want == 0 {
		want = 990
		testpeer.Must(t, os.Chown(dir, want, want))
	}
	path := testpeer.Write(t, dir, "audit.log", "")
	testpeer.Must(t, owner.Follow(path))
	info, err := os.Stat(path)
	if testpeer.Must(t, err); int(info.Sys().(*syscall.Stat_t).Uid) != want {
		t.Errorf("the file is not user %d's", want)
	}
}
