package ldapconn

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// The states of an account that cannot log in.
var (
	// ErrPasswordExpired and ErrMustChangePassword come only after the right password.
	ErrPasswordExpired    = errors.New("the password has expired")
	ErrMustChangePassword = errors.New("the password must be changed")
	// ErrLocked is a locked, disabled or expired account. It may come after any
	// password, so it proves nothing and is also an ErrInvalidCredentials.
	ErrLocked = fmt.Errorf("%w, or the account is locked", ErrInvalidCredentials)
)

// subCode finds the Windows error in Active Directory's diagnostic message.
var subCode = regexp.MustCompile(`AcceptSecurityContext error, data ([[:xdigit:]]+)`)

// accountState reads OpenLDAP's password policy control and Active Directory's
// sub-code. OpenLDAP lets a bind succeed when the password must be changed.
func accountState(controls []ldap.Control, err error) error {
	if policy, ok := ldap.FindControl(controls, ldap.ControlTypeBeheraPasswordPolicy).(*ldap.ControlBeheraPasswordPolicy); ok {
		switch policy.Error {
		case ldap.BeheraPasswordExpired:
			return ErrPasswordExpired
		case ldap.BeheraAccountLocked:
			return ErrLocked
		case ldap.BeheraChangeAfterReset:
			return ErrMustChangePassword
		}
		if policy.Grace >= 0 { // a grace login, which is meant for changing the password
			return ErrPasswordExpired
		}
	}
	if ldap.FindControl(controls, ldap.ControlTypeVChuPasswordMustChange) != nil && err == nil { // 389 Directory Server
		return ErrMustChangePassword
	}
	if !ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials) {
		return nil
	}
	if m := subCode.FindStringSubmatch(err.Error()); m != nil {
		switch m[1] {
		case "532":
			return ErrPasswordExpired
		case "773":
			return ErrMustChangePassword
		case "533", "701", "775":
			return ErrLocked
		}
	}
	return nil
}

// StateAttributes are those that Entry.Disabled and Entry.Locked read.
func StateAttributes() []string {
	return []string{"userAccountControl", "accountExpires", "nsAccountLock", "pwdEndTime", "pwdAccountLockedTime"}
}

// Disabled reports whether Active Directory, 389 Directory Server or OpenLDAP has turned the account off.
func (e Entry) Disabled(now time.Time) bool {
	first := func(name string) string { return cmp.Or(e.Values(name)...) }
	const accountDisable, windowsEpoch = 2, 11_644_473_600 // seconds from 1601 to 1970
	flags, _ := strconv.ParseInt(first("userAccountControl"), 10, 64)
	expires, _ := strconv.ParseInt(first("accountExpires"), 10, 64)
	end, err := time.Parse("20060102150405Z0700", first("pwdEndTime"))
	return flags&accountDisable != 0 || expires > 0 && expires/1e7-windowsEpoch <= now.Unix() ||
		strings.EqualFold(first("nsAccountLock"), "true") || err == nil && !now.Before(end)
}

// Locked reports whether OpenLDAP has locked the account. Only a bind can tell if the lock has run out.
func (e Entry) Locked() bool { return len(e.Values("pwdAccountLockedTime")) > 0 }
