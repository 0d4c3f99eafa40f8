package ldapconn

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	placeholder = "%PRINCIPAL%"
	maxFilter   = 8 << 10
)

// Filter is a search filter in which %PRINCIPAL% stands for a name.
type Filter struct {
	// parts is the text around each placeholder.
	parts []string
	// inDN says, for each placeholder, whether it is a value inside a DN.
	inDN []bool
}

var (
	// No value can hold a bare parenthesis, so these spaces lie between clauses.
	spaceAfterOpen  = regexp.MustCompile(`\(\s*([&|!]?)\s*`)
	spaceAfterClose = regexp.MustCompile(`\)\s+`)

	inValue   = regexp.MustCompile(`\([^()=]+=[^()]*$`)
	inDNValue = regexp.MustCompile(`\([^()=]+=([^()]*,)?\s*[\w-]+=$`)
	compared  = regexp.MustCompile(`\(([\w-]+)=$`)
)

// ParseFilter reads a filter as JNDI does: the outer parentheses may be left
// out, and there may be white space between clauses.
func ParseFilter(template string) (Filter, error) {
	if len(template) > maxFilter {
		return Filter{}, fmt.Errorf("the filter is longer than %d bytes", maxFilter)
	}
	text := strings.TrimSpace(template)
	if !strings.HasPrefix(text, "(") {
		text = "(" + text + ")"
	}
	text = spaceAfterClose.ReplaceAllString(spaceAfterOpen.ReplaceAllString(text, "($1"), ")")
	f := Filter{parts: strings.Split(text, placeholder)}
	for i := 1; i < len(f.parts); i++ {
		before := strings.Join(f.parts[:i], "x")
		if !inValue.MatchString(before) {
			return Filter{}, errors.New(placeholder + " may stand only in the value of a comparison")
		}
		f.inDN = append(f.inDN, inDNValue.MatchString(before))
	}
	if _, err := ldap.CompileFilter(f.Expand("x")); err != nil {
		return Filter{}, fmt.Errorf("%q is not an LDAP filter", template)
	}
	return f, nil
}

// Expand puts the name in, escaped so that it can only ever be a value.
func (f Filter) Expand(principal string) string {
	var b strings.Builder
	for i, part := range f.parts {
		b.WriteString(part)
		switch {
		case i == len(f.inDN):
		case f.inDN[i]:
			b.WriteString(ldap.EscapeFilter(ldap.EscapeDN(principal)))
		default:
			b.WriteString(ldap.EscapeFilter(principal))
		}
	}
	return b.String()
}

// NameAttribute returns the first attribute that the filter compares with the
// name alone, or "" if there is none.
func (f Filter) NameAttribute() string {
	for i := range f.inDN {
		if m := compared.FindStringSubmatch(f.parts[i]); m != nil && strings.HasPrefix(f.parts[i+1], ")") {
			return m[1]
		}
	}
	return ""
}
