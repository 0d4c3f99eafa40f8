package xmlsec

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	_ "crypto/sha512" // for SHA-384 and SHA-512
	"errors"
	"fmt"
	"strings"

	"github.com/beevik/etree"
)

// ErrUnsigned is returned for an element with no Signature child.
var ErrUnsigned = errors.New("it is not signed")

const maxInclusivePrefixes = 32

// SHA-1 is in neither table.
var (
	signatureHashes = map[string]crypto.Hash{
		RSASHA256: crypto.SHA256, dsigMore + "rsa-sha384": crypto.SHA384, dsigMore + "rsa-sha512": crypto.SHA512,
	}
	digestHashes = map[string]crypto.Hash{
		SHA256: crypto.SHA256, dsigMore + "sha384": crypto.SHA384, xenc + "sha512": crypto.SHA512,
	}
)

// Verifier accepts a signature by any of its keys. It ignores KeyInfo.
type Verifier struct {
	Keys []*rsa.PublicKey
}

// VerifyBytes checks a detached signature.
func (v Verifier) VerifyBytes(method string, message, signature []byte) error {
	hash, ok := signatureHashes[method]
	if !ok {
		return fmt.Errorf("the signature algorithm %.100q is not accepted", method)
	}
	digest := sum(hash, message)
	for _, key := range v.Keys {
		if rsa.VerifyPKCS1v15(key, hash, digest, signature) == nil {
			return nil
		}
	}
	return errors.New("no key in metadata made it")
}

func sum(hash crypto.Hash, data []byte) []byte {
	h := hash.New()
	h.Write(data)
	return h.Sum(nil)
}

// Verify checks el's own signature, in the profile of SAML Core 5.4. The digest
// is always taken of el itself and never of what an ID leads to, so moving a
// signed element elsewhere in the document proves nothing.
func (v Verifier) Verify(el *etree.Element) error {
	if len(Children(el, DSig, "Signature")) == 0 {
		return ErrUnsigned
	}
	var r signatureReader
	signature := r.only(el, "Signature")
	info := r.only(signature, "SignedInfo")
	reference := r.only(info, "Reference")
	infoPrefixes := r.exclusive(r.only(info, "CanonicalizationMethod"))
	method := Attr(r.only(info, "SignatureMethod"), "Algorithm")
	hash, known := digestHashes[Attr(r.only(reference, "DigestMethod"), "Algorithm")]
	digest, value := r.base64(r.only(reference, "DigestValue")), r.base64(r.only(signature, "SignatureValue"))
	transforms := r.only(reference, "Transforms").ChildElements()
	switch id := Attr(el, "ID"); {
	case r.err != nil:
		return r.err
	case id == "" || Attr(reference, "URI") != "#"+id:
		return errors.New("it refers to another element")
	case !known:
		return errors.New("its digest algorithm is not accepted")
	case len(transforms) != 2 || !Is(transforms[0], DSig, "Transform") || !Is(transforms[1], DSig, "Transform") ||
		Attr(transforms[0], "Algorithm") != enveloped:
		return errors.New("its transforms are not those that SAML allows")
	}
	prefixes := r.exclusive(transforms[1])
	if r.err != nil {
		return r.err
	}
	if err := v.VerifyBytes(method, canonicalize(info, nil, infoPrefixes), value); err != nil {
		return err
	}
	if !bytes.Equal(digest, sum(hash, canonicalize(el, signature, prefixes))) {
		return errors.New("the message was changed after it was signed")
	}
	return nil
}

// signatureReader keeps the first fault, and goes on with harmless values.
type signatureReader struct{ err error }

func (r *signatureReader) fail(message string) {
	if r.err == nil {
		r.err = errors.New(message)
	}
}

func (r *signatureReader) only(parent *etree.Element, local string) *etree.Element {
	found := Children(parent, DSig, local)
	if len(found) != 1 {
		r.fail("it needs exactly one " + local)
		return etree.NewElement(local)
	}
	return found[0]
}

func (r *signatureReader) base64(el *etree.Element) []byte {
	data, err := DecodeBase64(el.Text())
	if err != nil {
		r.fail("its " + el.Tag + " is not base64")
	}
	return data
}

// exclusive returns the PrefixList of an exclusive canonicalization.
func (r *signatureReader) exclusive(method *etree.Element) (prefixes []string) {
	if strings.TrimSuffix(Attr(method, "Algorithm"), "WithComments") != exclusiveC14N {
		r.fail("only exclusive canonicalization is accepted")
	}
	for _, child := range method.ChildElements() {
		if Is(child, exclusiveC14N, "InclusiveNamespaces") {
			for prefix := range strings.FieldsSeq(Attr(child, "PrefixList")) {
				if prefix == "#default" {
					prefix = ""
				}
				prefixes = append(prefixes, prefix)
			}
		}
	}
	if len(prefixes) > maxInclusivePrefixes {
		r.fail("its PrefixList is too long")
	}
	return prefixes
}
