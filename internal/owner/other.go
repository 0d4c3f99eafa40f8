//go:build !unix

package owner

// Follow does nothing where there is no root.
func Follow(string) error { return nil }
