package xmlsec

import (
	"bytes"
	"crypto/rsa"
	"errors"
	"slices"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
)

const maxWrappedKeys = 4

// errUndecryptable is the only failure, so that a sender learns nothing of the cause.
var errUndecryptable = errors.New("it cannot be decrypted with our keys and the allowed algorithms")

// Decrypt returns what a SAML EncryptedID or EncryptedAssertion holds. The caller
// should have authenticated the message, because CBC cannot detect tampering.
func Decrypt(holder *etree.Element, keys []*rsa.PrivateKey, blocked Blocklist) (*etree.Element, error) {
	found := Children(holder, XEnc, "EncryptedData")
	if len(found) != 1 {
		return nil, errUndecryptable
	}
	wrapped := Children(holder, XEnc, "EncryptedKey")
	for _, info := range Children(found[0], DSig, "KeyInfo") {
		wrapped = append(wrapped, Children(info, XEnc, "EncryptedKey")...)
	}
	uses := func(el *etree.Element, allowed ...string) bool {
		method := el.SelectElement("EncryptionMethod")
		return method != nil && slices.Contains(allowed, shortName(Attr(method, "Algorithm"))) && !blocked.has(Attr(method, "Algorithm"))
	}
	if len(wrapped) > maxWrappedKeys || !uses(found[0], CipherNames()...) {
		return nil, errUndecryptable
	}
	for _, el := range slices.DeleteFunc(wrapped, func(el *etree.Element) bool { return !uses(el, TransportNames()...) }) {
		for _, key := range keys {
			if secret, err := xmlenc.Decrypt(key, withoutKeyInfo(el)); err == nil {
				return open(holder, found[0], secret)
			}
		}
	}
	return nil, errUndecryptable
}

func withoutKeyInfo(el *etree.Element) *etree.Element {
	el = el.Copy()
	for _, info := range el.SelectElements("KeyInfo") {
		el.RemoveChild(info)
	}
	// The library would take xmlns:Algorithm, which no signature covers, for Algorithm.
	for _, inner := range el.FindElements(".//*") {
		inner.Attr = slices.DeleteFunc(inner.Attr, func(a etree.Attr) bool { return a.Space != "" })
	}
	return el
}

// open parses the plain text among the namespaces of its holder, on which it may rely.
func open(holder, data *etree.Element, secret []byte) (*etree.Element, error) {
	plain, err := xmlenc.Decrypt(secret, withoutKeyInfo(data))
	if err != nil {
		return nil, errUndecryptable
	}
	if bytes.HasPrefix(plain, []byte("<?xml ")) {
		_, plain, _ = bytes.Cut(plain, []byte("?>"))
	}
	context := etree.NewElement("context")
	for el := holder; el != nil; el = el.Parent() {
		for _, a := range el.Attr {
			if (a.Space == "xmlns" || a.FullKey() == "xmlns") && !slices.ContainsFunc(context.Attr, func(b etree.Attr) bool { return b.FullKey() == a.FullKey() }) {
				context.CreateAttr(a.FullKey(), a.Value)
			}
		}
	}
	const end = "</context>"
	start := bytes.TrimSuffix(canonicalize(context, nil, form{inclusive: true}), []byte(end))
	root, err := Parse(slices.Concat(start, plain, []byte(end)))
	if err != nil || len(root.ChildElements()) != 1 {
		return nil, errUndecryptable
	}
	return root.ChildElements()[0], nil
}
