package ldapdir

import (
	"slices"
	"strings"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// candidates narrows the usual search, by uid, without reading every entry.
func (s *Server) candidates(filter *ber.Packet) []*entry {
	if filter.Tag == ldap.FilterEqualityMatch && folded(filter.Children[0]) == "uid" {
		return s.byUID[folded(filter.Children[1])]
	}
	return s.entries
}

func folded(p *ber.Packet) string { return strings.ToLower(p.Data.String()) }

// matches evaluates a filter (RFC 4511, section 4.5.1.7), ignoring case in every
// attribute. Ordering, approximate and extensible matches find nothing.
func (e *entry) matches(filter *ber.Packet) bool {
	switch filter.Tag {
	case ldap.FilterAnd:
		return !slices.ContainsFunc(filter.Children, func(f *ber.Packet) bool { return !e.matches(f) })
	case ldap.FilterOr:
		return slices.ContainsFunc(filter.Children, e.matches)
	case ldap.FilterNot:
		return !e.matches(filter.Children[0])
	case ldap.FilterPresent:
		return e.has(filter, func(string) bool { return true })
	case ldap.FilterEqualityMatch:
		return e.has(filter.Children[0], func(value string) bool { return value == folded(filter.Children[1]) })
	case ldap.FilterSubstrings:
		return e.has(filter.Children[0], func(value string) bool { return hasSubstrings(value, filter.Children[1].Children) })
	}
	return false
}

func (e *entry) has(attribute *ber.Packet, test func(value string) bool) bool {
	name := folded(attribute)
	return !strings.EqualFold(name, passwordAttribute) &&
		slices.ContainsFunc(e.GetEqualFoldAttributeValues(name), func(value string) bool { return test(strings.ToLower(value)) })
}

func hasSubstrings(value string, parts []*ber.Packet) bool {
	for _, part := range parts {
		var ok bool
		switch part.Tag {
		case ldap.FilterSubstringsInitial:
			value, ok = strings.CutPrefix(value, folded(part))
		case ldap.FilterSubstringsAny:
			_, value, ok = strings.Cut(value, folded(part))
		default:
			ok = strings.HasSuffix(value, folded(part))
		}
		if !ok {
			return false
		}
	}
	return true
}
