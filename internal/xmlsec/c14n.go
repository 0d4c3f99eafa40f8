package xmlsec

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// Serialize writes el in Exclusive XML Canonicalization 1.0, without comments.
// It is also the form in which messages are sent, so what was signed is what arrives.
func Serialize(el *etree.Element) []byte { return canonicalize(el, nil, nil) }

// wellFormed is Serialize for a tree that we built, whose text no parser has checked.
func wellFormed(el *etree.Element) ([]byte, error) {
	data := Serialize(el)
	if !ValidText(string(data)) {
		return nil, errors.New("the message holds a character that XML cannot carry")
	}
	return data, nil
}

// canonicalize leaves out the element omit. inclusive is an InclusiveNamespaces
// PrefixList, in which "" is the default namespace.
func canonicalize(el, omit *etree.Element, inclusive []string) []byte {
	c := canonicalizer{omit: omit, inclusive: inclusive}
	c.element(el, nil)
	return c.out.Bytes()
}

type canonicalizer struct {
	out       bytes.Buffer
	omit      *etree.Element
	inclusive []string
}

type binding struct{ prefix, uri string }

var (
	escapeText = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "\r", "&#xD;")
	escapeAttr = strings.NewReplacer("&", "&amp;", "<", "&lt;", `"`, "&quot;", "\t", "&#x9;", "\n", "&#xA;", "\r", "&#xD;")
)

// element is given the declarations that its ancestors have written, outermost first.
func (c *canonicalizer) element(el *etree.Element, written []binding) {
	attrs := slices.DeleteFunc(slices.Clone(el.Attr), isDeclaration)
	prefixes := append([]string{el.Space}, c.inclusive...)
	for _, a := range attrs {
		if a.Space != "" {
			prefixes = append(prefixes, a.Space)
		}
	}
	slices.Sort(prefixes)

	c.out.WriteString("<" + el.FullTag())
	for _, prefix := range prefixes {
		if uri := namespace(el, prefix); prefix != "xml" && uri != lookup(written, prefix) {
			written = append(written, binding{prefix, uri})
			c.attribute(strings.TrimSuffix("xmlns:"+prefix, ":"), uri)
		}
	}
	// Attributes sort by namespace, not prefix; an unprefixed one has none.
	space := func(a etree.Attr) string {
		if a.Space == "" {
			return ""
		}
		return namespace(el, a.Space)
	}
	slices.SortFunc(attrs, func(a, b etree.Attr) int { return cmp.Or(cmp.Compare(space(a), space(b)), cmp.Compare(a.Key, b.Key)) })
	for _, a := range attrs {
		c.attribute(a.FullKey(), a.Value)
	}
	c.out.WriteByte('>')

	for _, child := range el.Child {
		switch t := child.(type) {
		case *etree.CharData:
			_, _ = escapeText.WriteString(&c.out, t.Data) // a Buffer never fails
		case *etree.Element:
			if t != c.omit {
				c.element(t, written)
			}
		}
	}
	c.out.WriteString("</" + el.FullTag() + ">")
}

func (c *canonicalizer) attribute(name, value string) {
	c.out.WriteString(" " + name + `="`)
	_, _ = escapeAttr.WriteString(&c.out, value)
	c.out.WriteByte('"')
}

func lookup(bindings []binding, prefix string) string {
	for _, b := range slices.Backward(bindings) {
		if b.prefix == prefix {
			return b.uri
		}
	}
	return ""
}
