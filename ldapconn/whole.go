package ldapconn

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	// pageSize is below the limits with which OpenLDAP and Active Directory come.
	pageSize = 500
	// maxValues bounds an attribute that comes in ranges.
	maxValues = 100_000

	rangeOption = ";range="
)

// searchWhole runs a search to its end, through pages of entries (RFC 2696) and
// Active Directory's ranges of values. Both belong to one connection.
func searchWhole(l *ldap.Conn, request ldap.SearchRequest, paged bool) (entries []*ldap.Entry, err error) {
	paging := ldap.NewControlPaging(pageSize)
	if paged {
		request.Controls = []ldap.Control{paging}
	}
	for {
		result, err := l.Search(&request)
		if errors.Is(err, ldap.ErrSizeLimitExceeded) || err == nil && len(entries)+len(result.Entries) > request.SizeLimit {
			return nil, ldap.NewError(ldap.LDAPResultSizeLimitExceeded, ldap.ErrSizeLimitExceeded)
		}
		if err != nil {
			return nil, err
		}
		entries = append(entries, result.Entries...)
		next, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
		if !paged || !ok || len(next.Cookie) == 0 {
			break
		}
		paging.SetCookie(next.Cookie)
	}
	for _, e := range entries {
		if err := completeRanges(l, e); err != nil {
			return nil, err
		}
	}
	return entries, nil
}

// completeRanges replaces an attribute such as memberOf;range=0-1499 with all of memberOf.
func completeRanges(l *ldap.Conn, e *ldap.Entry) error {
	for _, a := range e.Attributes {
		name, last := splitRange(a.Name)
		if last == "" {
			continue
		}
		for last != "*" {
			if last != strconv.Itoa(len(a.Values)-1) || len(a.Values) > maxValues {
				return ldap.NewError(ldap.LDAPResultProtocolError, fmt.Errorf("the ranges of %s do not add up, or pass %d values", name, maxValues))
			}
			result, err := l.Search(&ldap.SearchRequest{
				BaseDN: e.DN, Filter: "(objectClass=*)", Attributes: []string{name + rangeOption + strconv.Itoa(len(a.Values)) + "-*"},
			})
			if err != nil {
				return err
			}
			last = "" // an answer without the next range is an error
			for _, entry := range result.Entries {
				for _, more := range entry.Attributes {
					if _, end := splitRange(more.Name); end == "*" || end != "" && len(more.Values) > 0 {
						a.Values, last = append(a.Values, more.Values...), end
					}
				}
			}
		}
		// The server may also send the plain name with no values, which would hide these.
		for _, other := range e.Attributes {
			if strings.EqualFold(other.Name, name) {
				other.Values = a.Values
			}
		}
		a.Name = name
	}
	return nil
}

// splitRange returns an attribute's plain name and the end of its range, if it has one.
func splitRange(description string) (name, last string) {
	name, bounds, _ := strings.Cut(strings.ToLower(description), rangeOption)
	_, last, _ = strings.Cut(bounds, "-")
	return name, last
}
