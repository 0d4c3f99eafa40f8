package ids

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"beadle/internal/diag"
	"beadle/internal/store"
	"beadle/ldapconn"
	"beadle/resolver"
)

// Binder finds the people of a shibpid table in the directory.
type Binder struct {
	Resolver      *resolver.Resolver
	Authenticator *resolver.Authenticator
	EntityID      string
	// LocalID, if it is set, is the definition whose value each row's localId must be.
	LocalID string
	Series  string
}

type owner struct {
	key      string
	localIDs []string
}

func (b Binder) find(ctx context.Context, name string) (owner, error) {
	if b.Authenticator == nil {
		return owner{}, errors.New("the resolver has no directory in which to find these people")
	}
	login, err := b.Authenticator.Entry(ctx, name)
	if errors.Is(err, ldapconn.ErrUnavailable) {
		return owner{}, err
	} else if err != nil {
		return owner{}, nil //nolint:nilerr // Nobody has the name now, which is no fault.
	}
	found := owner{key: login.Key()}
	if found.key == "" {
		return found, fmt.Errorf("the entry of %s has no immutable key that the search account can read", name)
	}
	if b.LocalID == "" {
		return found, nil
	}
	resolved := b.Resolver.Resolve(ctx, resolver.Request{Principal: name, Login: login}, []string{b.LocalID})
	if len(resolved) == 0 {
		return found, fmt.Errorf("the resolver does not define %q", b.LocalID)
	}
	for _, v := range resolved[0].Values {
		found.localIDs = append(found.localIDs, v.String())
	}
	return found, resolved[0].Err
}

// Bind gives each row its Person. One whose owner has gone is kept as revoked, with
// a warning, so that it never passes to anyone else.
func (b Binder) Bind(ctx context.Context, rows []Row) (ids []store.Identifier, faults diag.List) {
	owners := map[string]owner{}
	for _, row := range rows {
		if !row.Shibboleth {
			ids = append(ids, row.Identifier)
			continue
		}
		if row.Issuer != b.EntityID {
			faults.Errorf(row.Pos, "localEntity is %q, and our entityID is %q", row.Issuer, b.EntityID).Hint = "services know an identifier by both; keep the old entityID, or leave out its rows"
			return nil, faults
		}
		found, ok := owners[row.Principal]
		if !ok {
			var err error
			if found, err = b.find(ctx, row.Principal); err != nil {
				faults.Add(row.Pos, err)
				return nil, faults
			}
			if owners[row.Principal] = found; len(owners) == 1 && b.LocalID == "" {
				faults.Warnf(row.Pos, "rows are matched by principalName alone, so a name's new owner would get the old one's identifiers").Hint = "if names are ever reused, give --local-id"
			}
		}
		id := row.Identifier
		if id.Series = b.Series; found.key != "" && (b.LocalID == "" || slices.Contains(found.localIDs, row.LocalID)) {
			id.Person = found.key
		} else if id.Revoked.IsZero() {
			id.Revoked = time.Now()
			faults.Warnf(row.Pos, "%s is not in the directory, or is another person now; the identifier is reserved for nobody", row.Principal).Hint =
				"if they were renamed, correct principalName and import again with --replace"
		}
		ids = append(ids, id)
	}
	return ids, faults
}
