package ldapconn

import (
	"errors"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

func TestActiveDirectorySubCodes(t *testing.T) {
	for code, want := range map[string]error{
		"52e": nil, "532": ErrPasswordExpired, "773": ErrMustChangePassword, "533": ErrLocked, "701": ErrLocked, "775": ErrLocked,
	} {
		refusal := ldap.NewError(ldap.LDAPResultInvalidCredentials,
			errors.New("80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data "+code+", v2580"))
		if got := accountState(nil, refusal); !errors.Is(got, want) {
			t.Errorf("%s gave %v, want %v", code, got, want)
		}
	}
}
