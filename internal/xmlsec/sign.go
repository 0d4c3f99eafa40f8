package xmlsec

import (
	"cmp"
	"crypto"
	"crypto/rand"
	_ "crypto/sha1" // the hashes that sum uses
	_ "crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/beevik/etree"

	"beadle/internal/credential"
)

// DSig is the namespace of XML Signature.
const DSig = "http://www.w3.org/2000/09/xmldsig#"

const (
	dsigMore      = "http://www.w3.org/2001/04/xmldsig-more#"
	xenc          = "http://www.w3.org/2001/04/xmlenc#"
	exclusiveC14N = "http://www.w3.org/2001/10/xml-exc-c14n#"
	enveloped     = DSig + "enveloped-signature"
)

// The algorithms with which we sign, and ask services to.
const (
	RSASHA256 = dsigMore + "rsa-sha256"
	SHA256    = xenc + "sha256"
)

// Signer makes enveloped RSA-SHA256 signatures.
type Signer struct {
	Key *credential.Key
	// SHA1 is the exception for a service that can verify nothing better.
	SHA1 bool
}

// Sign signs el, which must have a SAML 1 or 2 ID and be complete. The Signature becomes
// its child number at.
func (s Signer) Sign(el *etree.Element, at int) error {
	hash, method, digestMethod := crypto.SHA256, RSASHA256, SHA256
	if s.SHA1 {
		hash, method, digestMethod = crypto.SHA1, DSig+"rsa-sha1", DSig+"sha1"
	}
	id := cmp.Or(Attr(el, "ID"), Attr(el, "ResponseID"), Attr(el, "AssertionID"))
	if id == "" {
		return fmt.Errorf("signing: <%s> has no ID", el.Tag)
	}
	data, err := wellFormed(el)
	if err != nil {
		return fmt.Errorf("signing: %w", err)
	}
	digest := sum(hash, data)

	signature := etree.NewElement("ds:Signature")
	Set(signature, "xmlns:ds", DSig)
	info := Add(signature, "ds:SignedInfo")
	Add(info, "ds:CanonicalizationMethod", "Algorithm", exclusiveC14N)
	Add(info, "ds:SignatureMethod", "Algorithm", method)
	reference := Add(info, "ds:Reference", "URI", "#"+id)
	transforms := Add(reference, "ds:Transforms")
	Add(transforms, "ds:Transform", "Algorithm", enveloped)
	Add(transforms, "ds:Transform", "Algorithm", exclusiveC14N)
	Add(reference, "ds:DigestMethod", "Algorithm", digestMethod)
	Add(reference, "ds:DigestValue").SetText(base64.StdEncoding.EncodeToString(digest))

	value, err := s.Key.Signer.Sign(rand.Reader, sum(hash, Serialize(info)), hash)
	if err != nil {
		return fmt.Errorf("signing: %w", err)
	}
	Add(signature, "ds:SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))
	AddKeyInfo(signature, s.Key.Certificate.Raw)
	el.InsertChildAt(at, signature)
	return nil
}

// AddKeyInfo appends a certificate, where the prefix ds is declared.
func AddKeyInfo(parent *etree.Element, der []byte) {
	Add(Add(Add(parent, "ds:KeyInfo"), "ds:X509Data"), "ds:X509Certificate").SetText(base64.StdEncoding.EncodeToString(der))
}
