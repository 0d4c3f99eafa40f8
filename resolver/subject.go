package resolver

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"strings"

	"beadle/internal/xmlfile"
)

var (
	subjectShape  = xmlfile.Shape{Attrs: []string{"scope"}, Children: []string{"Salt"}}
	pairwiseShape = xmlfile.Shape{Attrs: []string{"scope"}}
)

// subject is a beadle:SubjectID: an opaque identifier that is the same at every
// service. It fits the syntax of both subject-id and eduPersonUniqueId.
type subject struct{ identifier }

func newSubject(e *xmlfile.Element) definition {
	return subject{readIdentifier(e, e.Required("scope"))}
}

func (s subject) define(req Request, in input) outcome {
	value, reason := s.only(req, in)
	if reason != "" {
		return outcome{reason: reason}
	}
	sum := sha256.Sum256([]byte(value + s.salt))
	return outcome{values: []Value{{Text: hex.EncodeToString(sum[:]), Scope: s.scope}}}
}

// pairwise is a beadle:PairwiseID: a persistent identifier, written so that case does not matter.
type pairwise struct{ scope string }

func newPairwise(e *xmlfile.Element) definition {
	if len(e.All(attributeDependency)) != 1 || len(e.All(connectorDependency)) > 0 {
		e.Errorf("<%s> takes one <%s>, on a persistent identifier", e.Name, attributeDependency)
	}
	return pairwise{e.Required("scope")}
}

func (pairwise) sourceNames() []string { return nil }

func (p pairwise) define(_ Request, in input) outcome {
	if len(in[0].values) != 1 {
		return outcome{reason: "there is no persistent identifier: " + in[0].reason}
	}
	return outcome{values: []Value{{Text: caseless(in[0].values[0].Text), Scope: p.scope}}}
}

var uniqueID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9=-]{0,126}$`)

// caseless rewrites a base64 digest in base32, which is what Shibboleth computes
// for pairwise-id. It keeps base32 and UUIDs as they are, and hashes anything else.
func caseless(id string) string {
	if raw, err := base64.StdEncoding.DecodeString(id); err == nil && (len(raw) == 20 || len(raw) == sha256.Size) {
		return base32.StdEncoding.EncodeToString(raw)
	}
	if uniqueID.MatchString(id) && (id == strings.ToUpper(id) || id == strings.ToLower(id)) {
		return id
	}
	sum := sha256.Sum256([]byte(id))
	return base32.StdEncoding.EncodeToString(sum[:20])
}
