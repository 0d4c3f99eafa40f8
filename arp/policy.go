// Package arp reads and evaluates Shibboleth attribute release policies.
//
// The rules of the site file and of the person's own file are pooled, and their
// order never matters. A value is released when some rule that applies permits
// it and none denies it. What cannot be evaluated never permits, and always denies.
package arp

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"beadle/internal/diag"
	"beadle/internal/javaregex"
)

// Policy is a compiled folder of ARPs. It never changes, and is safe for concurrent use.
type Policy struct {
	site *file
	// users is keyed by the folded principal.
	users    map[string][]*file
	warnings diag.List
}

// file holds one file's rules, those for a single named service in an index.
type file struct {
	principal string
	named     map[string][]*rule
	others    []*rule
}

type rule struct {
	// requester is nil for AnyTarget.
	requester *matcher
	clauses   []clause
}

// clause permits or denies values of one attribute.
type clause struct {
	attribute string
	deny      bool
	// value is nil for AnyValue.
	value *matcher
	pos   diag.Pos
	// err is set on a deny whose rule's target could not be evaluated.
	err error
}

// Requester is the service that asks for attributes.
type Requester struct {
	EntityID string
}

// Warnings returns what was odd in the files but did not stop them loading.
func (p *Policy) Warnings() []error { return p.warnings.Unwrap() }

// Rules are the rules that apply to one person at one service.
type Rules struct {
	clauses map[string][]clause
	// givenUp holds each *matcher that has proved too costly. It fails at once
	// from then on, so that many values do not each wait for the timeout.
	givenUp sync.Map
}

// For selects the rules that apply. A user file whose name differs from the
// principal only by case, spacing or Unicode form contributes its denials and
// nothing else. A service with no name is permitted only by AnyTarget.
func (p *Policy) For(principal string, sp Requester) *Rules {
	r := &Rules{clauses: map[string][]clause{}}
	r.add(p.site, sp, true)
	for _, f := range p.users[fold(principal)] {
		r.add(f, sp, f.principal == principal)
	}
	return r
}

func (r *Rules) add(f *file, sp Requester, mayPermit bool) {
	for _, rules := range [][]*rule{f.named[sp.EntityID], f.others} {
		for _, rule := range rules {
			applies, err := rule.requester.matches(sp.EntityID)
			if !applies && err == nil {
				continue
			}
			certain := err == nil && (rule.requester == nil || sp.EntityID != "")
			for _, c := range rule.clauses {
				if c.deny || mayPermit && certain {
					c.err = err
					r.clauses[c.attribute] = append(r.clauses[c.attribute], c)
				}
			}
		}
	}
}

// Attributes returns, sorted, the ids of the attributes that some rule permits.
// No other attribute need be resolved.
func (r *Rules) Attributes() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.clauses)), func(id string) bool {
		return !slices.ContainsFunc(r.clauses[id], func(c clause) bool { return !c.deny })
	})
}

// Reason says why a value is released or withheld.
type Reason int

// The reasons. Only Permitted releases.
const (
	NotPermitted Reason = iota
	Permitted
	Denied
	// Failed means that a rule which might have decided could not be evaluated.
	Failed
)

func (r Reason) String() string {
	return [...]string{"no rule permits it", "permitted", "denied", "a rule could not be evaluated"}[r]
}

// Decision is the verdict on one value.
type Decision struct {
	Released bool
	Reason   Reason
	// File and Line locate the Value or AnyValue that decided. They are empty
	// for NotPermitted.
	File string
	Line int
	// Err is set for Failed.
	Err error
}

// Decide judges one value, which includes its scope if it has one.
func (r *Rules) Decide(attributeID, value string) Decision {
	var decision Decision
	for _, c := range r.clauses[attributeID] {
		matched, err := r.matches(c.value, value)
		if matched {
			err = c.err
		}
		switch {
		case c.deny && err != nil:
			return c.decision(Failed, err)
		case c.deny && matched:
			return c.decision(Denied, nil)
		case decision.Released:
		case err != nil:
			decision = c.decision(Failed, err)
		case matched:
			decision = c.decision(Permitted, nil)
		}
	}
	return decision
}

func (r *Rules) matches(m *matcher, value string) (bool, error) {
	if _, ok := r.givenUp.Load(m); ok {
		return false, javaregex.ErrTooCostly
	}
	matched, err := m.matches(value)
	if errors.Is(err, javaregex.ErrTooCostly) {
		r.givenUp.Store(m, true)
	}
	return matched, err
}

func (c clause) decision(reason Reason, err error) Decision {
	return Decision{Released: reason == Permitted, Reason: reason, File: c.pos.File, Line: c.pos.Line, Err: err}
}
