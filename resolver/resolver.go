// Package resolver finds a person's attributes, through the graph of data
// connectors and attribute definitions in a Shibboleth 1.3 resolver file.
package resolver

import (
	"context"
	"errors"
	"fmt"

	"beadle/internal/attribute"
	"beadle/internal/diag"
)

// ErrNoEntry is the failure of a connector that knows nothing of the person.
var ErrNoEntry = errors.New("the search found no entry")

// Value is one value of an attribute. Its String method gives the form that
// release policy compares.
type Value = attribute.Value

// Resolver is a compiled resolver file. It is safe for concurrent use.
type Resolver struct {
	file  string
	nodes map[string]*node
	// directories are the LDAP connectors, in the file's order.
	directories []*directory
	warnings    diag.List
}

// node is a plug-in and its place in the graph. It has either a definition or a connector.
type node struct {
	id              string
	propagateErrors bool
	// attributes and connectors are its dependencies.
	attributes, connectors []*node

	definition definition
	connector  connector
}

// definition makes an attribute's values from those of its dependencies.
type definition interface {
	// sourceName is the attribute that it reads from its connectors.
	sourceName() string
	// define may give a reason for returning no values.
	define(req Request, source []Value) (values []Value, reason string)
}

// connector fetches what some store knows of a person.
type connector interface {
	// want tells it, at load, of an attribute that will be read.
	want(name string)
	fetch(ctx context.Context, req Request) (record, error)
}

// record returns a connector's values by attribute name, in any case.
type record func(name string) []Value

// Request says whose attributes are wanted, by which service, from which IdP.
type Request struct {
	Principal, Requester, Responder string
	// Login, if the person has just logged in, saves searching for them again.
	Login *Login
}

// Attribute is the outcome for one definition.
type Attribute struct {
	ID     string
	Values []Value
	// Err is the failure of a plug-in that it depends on.
	Err error
	// Reason explains an identifier that could not be made.
	Reason string
}

// Resolve returns the attributes among ids that are defined, in the order
// asked. Only the plug-ins that they need are run, each once.
func (r *Resolver) Resolve(ctx context.Context, req Request, ids []string) []Attribute {
	run := run{req: req, done: map[*node]outcome{}}
	var attributes []Attribute
	for _, id := range ids {
		if n := r.nodes[id]; n != nil && n.definition != nil {
			o := run.resolve(ctx, n)
			attributes = append(attributes, Attribute{ID: id, Values: o.values, Err: o.err, Reason: o.reason})
		}
	}
	return attributes
}

type run struct {
	req  Request
	done map[*node]outcome
}

type outcome struct {
	values []Value
	record record
	reason string
	err    error
}

func (r run) resolve(ctx context.Context, n *node) outcome {
	o, ok := r.done[n]
	if !ok {
		if o = r.evaluate(ctx, n); o.err != nil && !n.propagateErrors {
			o = outcome{}
		}
		r.done[n] = o
	}
	return o
}

func (r run) evaluate(ctx context.Context, n *node) (o outcome) {
	var source []Value
	for _, dependencies := range [][]*node{n.connectors, n.attributes} {
		for _, dependency := range dependencies {
			d := r.resolve(ctx, dependency)
			if d.err != nil {
				return outcome{err: d.err}
			}
			if d.record != nil && n.definition != nil {
				d.values = d.record(n.definition.sourceName())
			}
			source = append(source, d.values...)
		}
	}
	if n.connector != nil {
		if o.record, o.err = n.connector.fetch(ctx, r.req); o.err != nil {
			o.err = fmt.Errorf("connector %q: %w", n.id, o.err)
		}
		return o
	}
	o.values, o.reason = n.definition.define(r.req, source)
	o.values = distinct(o.values)
	return o
}

func distinct(values []Value) []Value {
	seen := make(map[string]bool, len(values))
	var kept []Value
	for _, v := range values {
		if text := v.String(); !seen[text] {
			seen[text], kept = true, append(kept, v)
		}
	}
	return kept
}

// Warnings returns what was odd in the file but did not stop it loading.
func (r *Resolver) Warnings() []error { return r.warnings.Unwrap() }

// Ping reports the directories that cannot be reached, leaving out those whose
// connector does not propagate errors.
func (r *Resolver) Ping(ctx context.Context) error {
	var errs []error
	for _, d := range r.directories {
		if r.nodes[d.id].propagateErrors {
			errs = append(errs, d.pool.Ping(ctx))
		}
	}
	return errors.Join(errs...)
}

// Close releases the connections to directories.
func (r *Resolver) Close() {
	for _, d := range r.directories {
		d.pool.Close()
	}
}
