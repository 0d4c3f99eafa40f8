package metadata

import (
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/crewjam/saml"

	"beadle/internal/credential"
	"beadle/internal/saml1"
	"beadle/internal/saml2"
	"beadle/internal/xmlfile"
	"beadle/internal/xmlsec"
)

const (
	uiNamespace = "urn:oasis:names:tc:SAML:metadata:ui"
	ui          = "{" + uiNamespace + "}"
	ds          = "{" + xmlsec.DSig + "}"
	langAttr    = "{http://www.w3.org/XML/1998/namespace}lang"
	maxEntityID = 1024
)

func readEntity(e *xmlfile.Element, inherited time.Time) (*Entity, error) {
	entity := &Entity{ID: e.Attr("entityID"), Pos: e.Pos}
	if entity.ID == "" || len(entity.ID) > maxEntityID {
		return nil, fmt.Errorf("its entityID must have from 1 to %d characters", maxEntityID)
	}
	var err error
	if entity.ValidUntil, err = validUntil(e, inherited); err != nil {
		return nil, err
	}
	for _, role := range e.All("SPSSODescriptor") {
		protocols := strings.Fields(role.Attr("protocolSupportEnumeration"))
		two := slices.Contains(protocols, saml2.Protocol)
		one := entity.SAML1 == nil && (slices.Contains(protocols, saml1.Protocol) || slices.Contains(protocols, saml1.Protocol10))
		if two && entity.SP != nil {
			return nil, errors.New("it has two SAML 2 service provider roles, which might disagree on encryption")
		}
		if !one && !two {
			continue
		}
		if entity.ValidUntil, err = validUntil(role, entity.ValidUntil); err != nil {
			return nil, err
		}
		if two || entity.SP == nil {
			entity.readUI(e, role)
		}
		sp, err := readSP(role)
		if err != nil {
			return nil, err
		}
		if two {
			entity.SP = sp
		}
		if one {
			entity.SAML1 = sp
		}
	}
	return entity, nil
}

// validUntil returns the earlier of e's own limit and the inherited one. A time
// with no zone is UTC.
func validUntil(e *xmlfile.Element, inherited time.Time) (time.Time, error) {
	text := e.Attr("validUntil")
	if text == "" {
		return inherited, nil
	}
	var parsed saml.RelaxedTime
	if err := parsed.UnmarshalText([]byte(text)); err != nil || time.Time(parsed).IsZero() {
		return inherited, fmt.Errorf("validUntil %q is not a time", text)
	}
	if own := time.Time(parsed); inherited.IsZero() || own.Before(inherited) {
		return own, nil
	}
	return inherited, nil
}

// find returns the descendants that a path of names leads to.
func find(e *xmlfile.Element, path ...string) (found []*xmlfile.Element) {
	if len(path) == 0 {
		return []*xmlfile.Element{e}
	}
	for _, child := range e.All(path[0]) {
		found = append(found, find(child, path[1:]...)...)
	}
	return found
}

func (entity *Entity) readUI(e, role *xmlfile.Element) {
	texts := func(elements []*xmlfile.Element, usable func(string) bool) (found []localized) {
		for _, el := range elements {
			if text := el.Text(); text != "" && (usable == nil || usable(text)) {
				found = append(found, localized{el.Attr(langAttr), text})
			}
		}
		return found
	}
	info := func(name string) []*xmlfile.Element { return find(role, "Extensions", ui+"UIInfo", ui+name) }
	for _, names := range [][]*xmlfile.Element{
		info("DisplayName"), find(role, "AttributeConsumingService", "ServiceName"), find(e, "Organization", "OrganizationDisplayName"),
	} {
		if entity.names == nil {
			entity.names = texts(names, nil)
		}
	}
	entity.descriptions = texts(info("Description"), nil)
	entity.privacyURLs = texts(info("PrivacyStatementURL"), isWebURL)
	entity.logos = texts(info("Logo"), func(s string) bool { return isWebURL(s) || strings.HasPrefix(s, "data:image/") })
}

func isWebURL(s string) bool {
	u, err := url.Parse(s)
	return err == nil && u.Hostname() != "" && (u.Scheme == "https" || u.Scheme == "http")
}

func readSP(role *xmlfile.Element) (*SP, error) {
	var errs []error
	flag := func(e *xmlfile.Element, name string) *bool {
		if e.Attr(name) == "" {
			return nil
		}
		value, err := strconv.ParseBool(e.Attr(name))
		if err != nil {
			errs = append(errs, fmt.Errorf("%s at line %d is neither true nor false", name, e.Pos.Line))
		}
		return &value
	}
	isSet := func(name string) bool {
		value := flag(role, name)
		return value != nil && *value
	}
	sp := &SP{AuthnRequestsSigned: isSet("AuthnRequestsSigned"), WantAssertionsSigned: isSet("WantAssertionsSigned")}
	for _, e := range role.All("AssertionConsumerService") {
		endpoint := Endpoint{Binding: e.Attr("Binding"), Location: e.Attr("Location"), Index: -1, IsDefault: flag(e, "isDefault")}
		if index, err := strconv.Atoi(e.Attr("index")); err == nil {
			endpoint.Index = index
		}
		if slices.Contains([]string{saml.HTTPPostBinding, saml1.PostBinding, saml1.ArtifactBinding}, endpoint.Binding) && !isWebURL(endpoint.Location) {
			errs = append(errs, fmt.Errorf("the Location at line %d is not an http or https URL", e.Pos.Line))
		}
		sp.ACS = append(sp.ACS, endpoint)
	}
	for _, e := range role.All("NameIDFormat") {
		sp.NameIDFormats = append(sp.NameIDFormats, e.Text())
	}
	for _, e := range role.All("KeyDescriptor") {
		sp.addKey(e)
	}
	return sp, errors.Join(errs...)
}

// addKey takes only the key from a certificate: its dates and issuer mean
// nothing in metadata. A key with no use serves both.
func (sp *SP) addKey(descriptor *xmlfile.Element) {
	use := descriptor.Attr("use")
	signs, encrypts := use != "encryption", use != "signing"
	sp.listsEncryptionKey = sp.listsEncryptionKey || encrypts
	if use != "" && signs && encrypts { // a misspelling neither widens the key's use nor turns encryption off
		descriptor.Warnf("this key is not used: its use is %q, not signing or encryption", use)
		return
	}
	certificate, key, err := readKey(descriptor)
	if err != nil {
		descriptor.Warnf("this key is not used: %v", err)
		return
	}
	if signs {
		sp.SigningKeys = append(sp.SigningKeys, key)
	}
	if encrypts && sp.recipient == nil {
		sp.recipient = &xmlsec.Recipient{Certificate: certificate}
		for _, method := range descriptor.All("EncryptionMethod") {
			sp.recipient.Methods = append(sp.recipient.Methods, method.Attr("Algorithm"))
		}
	}
}

func readKey(descriptor *xmlfile.Element) (*x509.Certificate, *rsa.PublicKey, error) {
	found := find(descriptor, ds+"KeyInfo", ds+"X509Data", ds+"X509Certificate")
	if len(found) != 1 { // a chain has no set order, so its first might be the issuer's
		return nil, nil, errors.New("it does not hold exactly one X509Certificate")
	}
	der, err := xmlsec.DecodeBase64(found[0].RawText)
	if err != nil {
		return nil, nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, nil, err
	}
	key, ok := certificate.PublicKey.(*rsa.PublicKey)
	if !ok || key.N.BitLen() < credential.MinBits || key.N.BitLen() > credential.MaxBits {
		return nil, nil, fmt.Errorf("it is not RSA of %d to %d bits", credential.MinBits, credential.MaxBits)
	}
	return certificate, key, nil
}
