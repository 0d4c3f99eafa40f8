// Package release is the one path by which attributes leave Beadle: every
// protocol and command asks it, and gets each value with the rule that decided.
package release

import (
	"context"
	"errors"
	"fmt"
	"time"

	"beadle/arp"
	"beadle/internal/attribute"
	"beadle/resolver"
)

// Engine joins a resolver to a release policy.
type Engine struct {
	Resolver *resolver.Resolver
	Policy   *arp.Policy
	// EntityID is the IdP's own.
	EntityID string
}

// Request asks what one service may learn of one person.
type Request struct {
	Principal string
	Requester arp.Requester
	// Login, when the person has just logged in, saves a second search.
	Login *resolver.Login
}

// Result holds every defined attribute that the policy could release, by id.
type Result struct {
	Attributes []Attribute
}

// Attribute is one definition's values, released or not.
type Attribute struct {
	ID     string
	Values []Value
	// Err is why the attribute could not be resolved.
	Err error
	// Reason is why it has no values, where the resolver can say.
	Reason string
	// Namespace and Lifetime are for SAML 1.
	Namespace string
	Lifetime  time.Duration
}

// Value is a value and the policy's decision on it.
type Value struct {
	attribute.Value
	Decision arp.Decision
}

// Release resolves what the policy could release, and decides on each value.
func (e Engine) Release(ctx context.Context, req Request) Result {
	rules := e.Policy.For(req.Principal, req.Requester)
	resolved := e.Resolver.Resolve(ctx, resolver.Request{
		Principal: req.Principal, Requester: req.Requester.EntityID, Responder: e.EntityID, Login: req.Login,
	}, rules.Attributes())

	result := Result{Attributes: make([]Attribute, len(resolved))}
	for i, r := range resolved {
		values := make([]Value, len(r.Values))
		for j, v := range r.Values {
			values[j] = Value{Value: v, Decision: rules.Decide(r.ID, v.String())}
		}
		result.Attributes[i] = Attribute{ID: r.ID, Values: values, Err: r.Err, Reason: r.Reason, Namespace: r.Namespace, Lifetime: r.Lifetime}
	}
	return result
}

// Released returns the values that may be sent.
func (a Attribute) Released() []attribute.Value {
	var values []attribute.Value
	for _, v := range a.Values {
		if v.Decision.Released {
			values = append(values, v.Value)
		}
	}
	return values
}

// Failed joins the failures of the resolver and of the policy. What they
// touched has been withheld; the rest of the result stands.
func (r Result) Failed() error {
	var errs []error
	for _, a := range r.Attributes {
		if a.Err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", a.ID, a.Err))
		}
		for _, v := range a.Values {
			if v.Decision.Err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", a.ID, v.Decision.Err))
				break
			}
		}
	}
	return errors.Join(errs...)
}
