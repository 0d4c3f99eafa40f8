package mfa

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base32"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"

	"beadle/internal/seal"
)

const (
	period        = 30
	recoveryCodes = 10
)

// NewSecret returns one for an app, of 160 bits in base32.
func NewSecret() string { return (rand.Text() + rand.Text())[:32] }

// URI returns what an app is given, as text or as a QR code.
func URI(secret, issuer, account string) (*otp.Key, error) {
	raw, err := base32.StdEncoding.DecodeString(secret)
	if err != nil {
		return nil, err
	}
	return totp.Generate(totp.GenerateOpts{Issuer: strings.ReplaceAll(issuer, ":", " "), AccountName: account, Secret: raw})
}

// bare is a code without the spaces and dashes that help people to read it.
func bare(code string) string {
	return strings.ToUpper(strings.Join(strings.Fields(strings.ReplaceAll(code, "-", " ")), ""))
}

// Spend takes an app's code for this period or a neighbour, once (RFC 6238, section 5.2).
func (f *Factor) Spend(code string, now time.Time) bool {
	for step := now.Unix()/period + 1; f.Kind == App && step >= now.Unix()/period-1 && step > f.Step; step-- {
		if want, err := totp.GenerateCode(f.Secret, time.Unix(step*period, 0)); err == nil && subtle.ConstantTimeCompare([]byte(want), []byte(bare(code))) == 1 {
			f.Step = step
			return true
		}
	}
	return false
}

// Spend takes a code from any app, or a recovery code, and returns which kind it was.
func (s *Set) Spend(code string, now time.Time) (kind string, err error) {
	for i := range s.Factors {
		if s.Factors[i].Spend(code, now) {
			return App, nil
		}
	}
	i := slices.Index(s.Recovery, seal.Digest(bare(code)))
	if i < 0 {
		return "", ErrWrong
	}
	s.Recovery = slices.Delete(s.Recovery, i, i+1)
	return Recovery, nil
}

// NewRecoveryCodes returns codes of 60 bits, in place of all earlier ones.
func (s *Set) NewRecoveryCodes() (codes []string) {
	s.Recovery = nil
	for range recoveryCodes {
		code := rand.Text()[:12]
		codes, s.Recovery = append(codes, code[:4]+"-"+code[4:8]+"-"+code[8:]), append(s.Recovery, seal.Digest(code))
	}
	return codes
}
