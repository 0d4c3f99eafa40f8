package release

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"beadle/arp"
	"beadle/resolver"
)

// Selector picks services. One that names none picks none.
type Selector struct {
	// Services are entityIDs, or the names of metadata groups.
	Services   []string `mapstructure:"services"`
	Categories []string `mapstructure:"categories"`
}

// Empty reports whether it names nothing.
func (s Selector) Empty() bool { return len(s.Services)+len(s.Categories) == 0 }

// Picks reports whether the service is among those named.
func (s Selector) Picks(sp arp.Requester) bool {
	return slices.Contains(s.Services, sp.EntityID) ||
		sp.Metadata != nil && (overlap(s.Services, sp.Metadata.Groups) || overlap(s.Categories, sp.Metadata.Values(arp.CategoryAttribute)))
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}

// People picks those who have one of Values in an attribute, or with no Values, any value.
type People struct {
	// Attribute is an id in the resolver. It need not be released.
	Attribute string   `mapstructure:"attribute"`
	Values    []string `mapstructure:"values"`
}

func (p People) include(who arp.Person) (bool, error) {
	values, err := who(p.Attribute)
	return len(values) > 0 && len(p.Values) == 0 || overlap(p.Values, values), err
}

// Among reports whether a person is among some people.
func (e Engine) Among(ctx context.Context, p People, principal string, login *resolver.Login) (bool, error) {
	req := resolver.Request{Principal: principal, Responder: e.EntityID, Login: login, Identifiers: e.Identifiers}
	return p.include(resolved(e.Resolver.Resolve(ctx, req, []string{p.Attribute})).values)
}

// ErrNotAdmitted is the refusal of someone whose attributes are known.
var ErrNotAdmitted = errors.New("the person is refused")

// Access admits only some people to some services. Every one that picks a service must be met.
type Access struct {
	To    Selector `mapstructure:"to"`
	Allow People   `mapstructure:"allow"`
}

func (e Engine) accessTo(sp arp.Requester) (found []Access) {
	for _, a := range e.Access {
		if a.To.Picks(sp) {
			found = append(found, a)
		}
	}
	return found
}

func (a Access) check(who arp.Person) error {
	switch ok, err := a.Allow.include(who); {
	case err != nil:
		return fmt.Errorf("access depends on %s: %w", a.Allow.Attribute, err)
	case !ok:
		return fmt.Errorf("%w: access needs a value of %s that they lack", ErrNotAdmitted, a.Allow.Attribute)
	}
	return nil
}
