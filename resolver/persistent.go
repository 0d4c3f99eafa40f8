package resolver

import (
	"crypto/sha1"
	"encoding/base64"
	"fmt"

	"beadle/internal/attribute"
	"beadle/internal/xmlfile"
)

var (
	persistentShape      = xmlfile.Shape{Attrs: []string{"scope"}, Children: []string{"Salt"}}
	saml2PersistentShape = xmlfile.Shape{Children: []string{"Salt"}}
)

// persistent is a PersistentIDAttributeDefinition or, with no scope, a
// SAML2PersistentID: an identifier that differs for each service. The hash is
// Shibboleth's, so that no identifier changes.
type persistent struct {
	source
	scope, salt   string
	fromPrincipal bool
}

func newPersistent(e *xmlfile.Element) definition { return readPersistent(e, e.Required("scope")) }

func newSAML2Persistent(e *xmlfile.Element) definition { return readPersistent(e, "") }

func readPersistent(e *xmlfile.Element, scope string) persistent {
	p := persistent{source: source(e.Attr("sourceName")), scope: scope, salt: readSalt(e.One("Salt"))}
	connectors, attributes := len(e.All(connectorDependency)), len(e.All(attributeDependency))
	p.fromPrincipal = connectors+attributes == 0
	switch {
	case connectors+attributes > 1:
		e.Errorf("<%s> takes at most one dependency", e.Name)
	case (connectors == 1) != (p.source != ""):
		e.Errorf("<%s> takes sourceName and <%s> together, or neither", e.Name, connectorDependency)
	}
	return p
}

func (p persistent) define(req Request, in input) outcome {
	values := in.values(string(p.source))
	if p.fromPrincipal {
		values = []Value{{Text: req.Principal}}
	}
	switch {
	case req.Requester == "":
		return outcome{reason: "there is no requester"}
	case len(values) != 1:
		return outcome{reason: fmt.Sprintf("its source has %d values, and an identifier needs exactly one", len(values))}
	case values[0].Text == "":
		return outcome{reason: "its source is empty"}
	}
	sum := sha1.Sum([]byte(req.Requester + "!" + values[0].String() + "!" + p.salt))
	return outcome{values: []Value{{Text: base64.StdEncoding.EncodeToString(sum[:]), Scope: p.scope, Kind: attribute.PersistentID}}}
}
