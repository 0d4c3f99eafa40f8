package xmlsec

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/beevik/etree"

	"beadle/internal/textfile"
	"beadle/internal/xmlfile"
)

// Limits on a message. Callers limit its size.
const (
	maxDepth    = 32
	maxElements = 2000
	// maxAttributes counts an element's and its ancestors' together, because
	// finding what a prefix means searches them all.
	maxAttributes = 128
	// maxNamespace is in bytes once escaped. The canonical form repeats a
	// namespace at each use, so a long one would swell a small message.
	maxNamespace = 256
)

// Parse reads an untrusted message. It refuses DTDs, processing instructions, a
// second root, repeated attributes and undeclared prefixes. It drops comments
// and joins the text around them, so that Text never returns half of a value.
func Parse(data []byte) (*etree.Element, error) {
	data, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	var b builder
	for {
		offset := d.InputOffset()
		token, err := d.RawToken()
		switch t := token.(type) {
		case xml.StartElement:
			xmlfile.NormalizeAttributes(&t, data[offset:d.InputOffset()])
			err = b.start(t)
		case xml.EndElement:
			err = b.end(t)
		case xml.CharData:
			b.text.Write(t)
		case xml.Directive:
			err = errors.New("a DTD is not allowed")
		case xml.ProcInst:
			if t.Target != "xml" || b.root != nil {
				err = errors.New("a processing instruction is not allowed")
			}
		}
		switch {
		case errors.Is(err, io.EOF) && (b.root == nil || b.open != nil):
			return nil, errors.New("the XML is incomplete")
		case errors.Is(err, io.EOF):
			return b.root, b.flush()
		case err != nil:
			return nil, err
		}
	}
}

type builder struct {
	root, open *etree.Element
	text       strings.Builder

	depth, elements, attributes int
}

func (b *builder) flush() error {
	text := b.text.String()
	b.text.Reset()
	if b.open == nil && strings.TrimSpace(text) != "" {
		return errors.New("there is text outside the root element")
	}
	if b.open != nil && text != "" {
		b.open.CreateText(text)
	}
	return nil
}

func (b *builder) start(t xml.StartElement) error {
	if err := b.flush(); err != nil {
		return err
	}
	b.depth++
	b.elements++
	b.attributes += len(t.Attr)
	if b.depth > maxDepth || b.elements > maxElements || b.attributes > maxAttributes {
		return errors.New("the XML is too deep, or has too many elements or attributes")
	}
	el := etree.NewElement("")
	el.Space, el.Tag = t.Name.Space, t.Name.Local
	for _, a := range t.Attr {
		el.Attr = append(el.Attr, etree.Attr{Space: a.Name.Space, Key: a.Name.Local, Value: a.Value})
	}
	switch {
	case b.open != nil:
		b.open.AddChild(el)
	case b.root != nil:
		return errors.New("there is a second root element")
	default:
		b.root = el
	}
	b.open = el
	return checkNames(el)
}

func checkNames(el *etree.Element) error {
	if strings.Contains(el.Tag, ":") || el.Space != "" && namespace(el, el.Space) == "" {
		return fmt.Errorf("the prefix of <%.64s> is not declared", el.FullTag())
	}
	seen := map[xml.Name]bool{}
	for _, a := range el.Attr {
		name := xml.Name{Space: a.Space, Local: a.Key}
		if isDeclaration(a) {
			if err := checkDeclaration(a); err != nil {
				return err
			}
		} else if a.Space != "" {
			name.Space = namespace(el, a.Space)
		}
		if strings.Contains(a.Key, ":") || a.Space != "" && name.Space == "" || seen[name] {
			return fmt.Errorf("the attribute %.64s is repeated, or its prefix is not declared", a.FullKey())
		}
		seen[name] = true
	}
	return nil
}

// checkDeclaration keeps to Namespaces in XML 1.0, section 3.
func checkDeclaration(a etree.Attr) error {
	if len(escapeAttr.Replace(a.Value)) > maxNamespace || strings.ContainsAny(a.Value, "\"<\t\n\r") {
		return fmt.Errorf("a namespace is not a URI of at most %d bytes", maxNamespace)
	}
	prefixed := a.Space != ""
	if prefixed && (a.Value == "" || a.Key == "xmlns") || (a.Key == "xml") != (a.Value == xmlNamespace) || a.Value == xmlnsNamespace {
		return fmt.Errorf("the declaration %.64s is empty, or uses a reserved name", a.FullKey())
	}
	return nil
}

func (b *builder) end(t xml.EndElement) error {
	if b.open == nil || t.Name != (xml.Name{Space: b.open.Space, Local: b.open.Tag}) {
		return fmt.Errorf("</%.64s> closes nothing", t.Name.Local)
	}
	err := b.flush()
	b.attributes -= len(b.open.Attr)
	b.open = b.open.Parent()
	b.depth--
	return err
}
