//go:build unix

// Package owner keeps a command that is run as root from making a file that the server cannot use.
package owner

import (
	"os"
	"path/filepath"
	"syscall"
)

// Follow gives a file that root has just made to whoever owns its folder.
func Follow(path string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	folder, err := os.Stat(filepath.Dir(path))
	if err != nil {
		return err
	}
	if stat, ok := folder.Sys().(*syscall.Stat_t); ok && stat.Uid != 0 {
		return os.Lchown(path, int(stat.Uid), int(stat.Gid))
	}
	return nil
}
