// Package metadata reads the SAML metadata of service providers, and writes our own.
package metadata

import (
	"cmp"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"beadle/internal/diag"
	"beadle/internal/xmlsec"
)

// Entity is one EntityDescriptor.
type Entity struct {
	ID  string
	Pos diag.Pos
	// ValidUntil is the earliest of its own, its role's and its groups'. Zero is never.
	ValidUntil time.Time
	// Groups are the names of the EntitiesDescriptors around it, innermost first.
	Groups []string
	// SP and SAML1 are its service provider roles for SAML 2 and 1, or nil.
	SP, SAML1 *SP

	names, descriptions, logos, privacyURLs []localized
}

// SP is a service provider role.
type SP struct {
	AuthnRequestsSigned, WantAssertionsSigned bool
	ACS                                       []Endpoint
	NameIDFormats                             []string
	SigningKeys                               []*rsa.PublicKey

	listsEncryptionKey bool
	recipient          *xmlsec.Recipient
}

// Endpoint is where one binding is served.
type Endpoint struct {
	Binding, Location string
	// Index is -1 and IsDefault nil where they are not given.
	Index     int
	IsDefault *bool
}

// Recipient returns how to encrypt for the service, or nil if it lists no key
// for that. Listing only keys that we cannot use is an error.
func (sp *SP) Recipient() (*xmlsec.Recipient, error) {
	switch {
	case sp.recipient != nil:
		return new(*sp.recipient), nil
	case sp.listsEncryptionKey:
		return nil, errors.New("none of the service's encryption keys is an RSA certificate of 2048 to 8192 bits")
	}
	return nil, nil
}

// ACSRequest is what a request says of where its response should go.
type ACSRequest struct {
	URL, Binding string
	Index        *int
}

// ChooseACS returns the endpoint in metadata that a request means, among those
// of the one binding by which we can answer.
func (sp *SP) ChooseACS(want ACSRequest, binding string) (Endpoint, error) {
	if want.Binding != "" && want.Binding != binding {
		return Endpoint{}, fmt.Errorf("responses are not sent by the binding %.200q", want.Binding)
	}
	fits := slices.DeleteFunc(slices.Clone(sp.ACS), func(e Endpoint) bool {
		return e.Binding != binding || want.URL != "" && e.Location != want.URL || want.Index != nil && e.Index != *want.Index
	})
	switch {
	case len(fits) > 0:
		return slices.MinFunc(fits, func(a, b Endpoint) int { return cmp.Compare(a.rank(), b.rank()) }), nil
	case want.Index != nil:
		return Endpoint{}, fmt.Errorf("the service's metadata has no usable endpoint with index %d", *want.Index)
	case want.URL != "":
		return Endpoint{}, fmt.Errorf("the service's metadata has no usable endpoint at %.300q", want.URL)
	}
	return Endpoint{}, errors.New("the service's metadata has no endpoint for " + binding)
}

// rank orders endpoints for the default, as Metadata 2.2.3 does.
func (e Endpoint) rank() int {
	switch {
	case e.IsDefault == nil:
		return 1
	case *e.IsDefault:
		return 0
	}
	return 2
}

type localized struct{ lang, text string }

// pick takes the first of langs on offer, then English, then anything.
func pick(texts []localized, langs []string) string {
	for _, lang := range append(slices.Clip(langs), "en") {
		for _, t := range texts {
			if strings.EqualFold(t.lang, lang) {
				return t.text
			}
		}
	}
	if len(texts) > 0 {
		return texts[0].text
	}
	return ""
}

// DisplayName falls back on the entityID.
func (e *Entity) DisplayName(langs ...string) string { return cmp.Or(pick(e.names, langs), e.ID) }

// Description may be empty.
func (e *Entity) Description(langs ...string) string { return pick(e.descriptions, langs) }

// Logo is a web URL or a data: image, or empty.
func (e *Entity) Logo(langs ...string) string { return pick(e.logos, langs) }

// PrivacyURL is a web URL, or empty.
func (e *Entity) PrivacyURL(langs ...string) string { return pick(e.privacyURLs, langs) }
