package site

import (
	"context"
	"errors"
	"fmt"

	"beadle/internal/release"
	"beadle/ldapconn"
	"beadle/resolver"
)

// Person starts a request about someone, under the name that a login would give
// them. With no Authenticator, that is the name as it is typed.
func Person(ctx context.Context, a *resolver.Authenticator, name string) (req release.Request, err error) {
	if a == nil {
		return release.Request{Principal: name}, nil
	}
	if req.Principal, err = a.Principal(ctx, name); err == nil {
		req.Login, err = a.Lookup(ctx, req.Principal)
	}
	if errors.Is(err, resolver.ErrDisabled) {
		err = fmt.Errorf("the account %q is disabled or locked", name)
	}
	if errors.Is(err, ldapconn.ErrInvalidCredentials) {
		err = fmt.Errorf("the directory has nobody called %q", name)
	}
	return req, err
}
