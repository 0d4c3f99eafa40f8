package resolver

import (
	"context"
	"errors"

	"beadle/ldapconn"
)

// DN returns the name of the person's entry.
func (l *Login) DN() string { return l.entry.DN }

// Lookup finds again someone who logged in earlier, with the search that the
// connector would make, so that Resolve need not repeat it. Its error is
// ErrNoEntry if the principal no longer identifies exactly one entry.
func (a *Authenticator) Lookup(ctx context.Context, principal string) (*Login, error) {
	entries, err := a.directory.search(ctx, principal)
	switch {
	case errors.Is(err, ldapconn.ErrUnavailable):
		return nil, err
	case len(entries) != 1:
		return nil, ErrNoEntry
	}
	return &Login{Principal: principal, directory: a.directory, entry: entries[0]}, nil
}
