package idp

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"beadle/webui"
)

const (
	sessionCookie = "beadle_session"
	csrfCookie    = "beadle_csrf"
	browserCookie = "beadle_browser"
	logoutCookie  = "beadle_logout"

	csrfField = "csrf"
)

// cookies reads and writes our cookies. Over HTTPS their names take the __Host-
// prefix, which stops another host of the campus domain from planting one.
type cookies struct {
	secure bool
	prefix string
}

func newCookies(baseURL string) cookies {
	if strings.HasPrefix(baseURL, "https:") {
		return cookies{secure: true, prefix: "__Host-"}
	}
	return cookies{}
}

func (v *visit) cookie(name string) string {
	c, err := v.r.Cookie(v.cookies.prefix + name)
	if err != nil {
		return ""
	}
	return c.Value
}

// setCookie keeps a cookie for maxAge, or until the browser closes if that is
// zero. An empty value deletes the cookie.
func (v *visit) setCookie(name, value string, maxAge time.Duration) {
	c := &http.Cookie{
		Name: v.cookies.prefix + name, Value: value, Path: "/", MaxAge: int(maxAge.Seconds()),
		Secure: v.cookies.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		c.MaxAge = -1
	}
	http.SetCookie(v.w, c)
}

// csrfToken returns the hidden field that ties a form to this browser. All the
// browser's forms share one cookie, so one login never spoils another.
func (v *visit) csrfToken() webui.Field {
	secret := v.cookie(csrfCookie)
	if secret == "" {
		secret = rand.Text()
		v.setCookie(csrfCookie, secret, 0)
	}
	return webui.Field{Name: csrfField, Value: digest(secret)}
}

func (v *visit) csrfTokenIsRight() bool {
	secret := v.cookie(csrfCookie)
	return secret != "" && subtle.ConstantTimeCompare([]byte(digest(secret)), []byte(v.r.PostForm.Get(csrfField))) == 1
}

// digest stands for a cookie's value wherever that must not be kept or shown.
func digest(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}
