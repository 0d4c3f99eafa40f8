package resolver

import (
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"strings"
	"unicode/utf8"

	"beadle/internal/attribute"
	"beadle/internal/xmlfile"
)

const minSalt = 16

var persistentShape = xmlfile.Shape{Attrs: []string{"scope"}, Children: []string{"Salt"}}

// persistent is a PersistentIDAttributeDefinition: an identifier that differs
// for each service. The hash is Shibboleth's, so that no identifier changes.
type persistent struct {
	source, scope, salt string
	fromPrincipal       bool
}

func newPersistent(e *xmlfile.Element) definition {
	p := persistent{source: e.Attr("sourceName"), scope: e.Required("scope")}
	connectors, attributes := len(e.All(connectorDependency)), len(e.All(attributeDependency))
	p.fromPrincipal = connectors+attributes == 0
	switch {
	case connectors+attributes > 1:
		e.Errorf("<%s> takes at most one dependency", e.Name)
	case (connectors == 1) != (p.source != ""):
		e.Errorf("<%s> takes sourceName and <%s> together, or neither", e.Name, connectorDependency)
	}
	if salt := e.One("Salt"); salt != nil {
		salt.Expect(xmlfile.Shape{Attrs: secretAttrs, Text: true})
		// Untrimmed: white space is part of the salt, and so of every identifier.
		if p.salt = secret(salt, salt.RawText); utf8.RuneCountInString(p.salt) < minSalt {
			salt.Errorf("the salt is shorter than %d characters", minSalt).Hint = "use a long random one, and never change it"
		} else if strings.TrimSpace(p.salt) == "" {
			salt.Errorf("the salt is only white space").Hint = "use a long random one, and never change it"
		}
	}
	return p
}

func (p persistent) sourceName() string { return p.source }

func (p persistent) define(req Request, source []Value) ([]Value, string) {
	if p.fromPrincipal {
		source = []Value{{Text: req.Principal}}
	}
	switch {
	case req.Requester == "":
		return nil, "there is no requester"
	case len(source) != 1:
		return nil, fmt.Sprintf("its source has %d values, and an identifier needs exactly one", len(source))
	case source[0].Text == "":
		return nil, "its source is empty"
	}
	sum := sha1.Sum([]byte(req.Requester + "!" + source[0].String() + "!" + p.salt))
	return []Value{{Text: base64.StdEncoding.EncodeToString(sum[:]), Scope: p.scope, Kind: attribute.PersistentID}}, ""
}
