package attribute

import (
	"errors"
	"regexp"
)

var (
	subjectSyntax = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9=-]{0,126}@[A-Za-z0-9][A-Za-z0-9.-]{0,126}$`)
	syntaxes      = map[string]*regexp.Regexp{
		SubjectID: subjectSyntax, PairwiseID: subjectSyntax, UniqueID: regexp.MustCompile(`^[A-Za-z0-9]{1,64}@[^@]{1,256}$`),
	}
)

// Scoped reports whether a standard attribute's values end in a scope. name is its SAML 2 name.
func Scoped(name string) bool {
	return syntaxes[name] != nil || name == "urn:oid:1.3.6.1.4.1.5923.1.1.1.6" || name == "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"
}

// CheckSyntax refuses values that the specification of an identifier forbids. name is its SAML 2 name.
func CheckSyntax(name string, values []Value) error {
	switch syntax := syntaxes[name]; {
	case syntax == nil || len(values) == 0:
	case len(values) > 1:
		return errors.New("this identifier may have only one value")
	case !syntax.MatchString(values[0].String()):
		return errors.New("the value is not in this identifier's syntax, " + syntax.String())
	}
	return nil
}
