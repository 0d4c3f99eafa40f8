package resolver

import (
	"strings"

	"beadle/internal/attribute"
	"beadle/internal/xmlfile"
)

var simpleShape = xmlfile.Shape{Attrs: []string{"smartScope", "downCase", "allowEmpty"}}

// simple is a SimpleAttributeDefinition: it copies values.
type simple struct {
	source, scope        string
	downCase, allowEmpty bool
}

func newSimple(e *xmlfile.Element) definition {
	if len(e.Children) == 0 {
		e.Errorf("<%s> has no dependency to take values from", e.Name)
	}
	return simple{
		source: sourceName(e), scope: e.Attr("smartScope"),
		downCase: e.Bool("downCase", false), allowEmpty: e.Bool("allowEmpty", false),
	}
}

// sourceName falls back on the last part of the definition's id.
func sourceName(e *xmlfile.Element) string {
	if name := e.Attr("sourceName"); name != "" {
		return name
	}
	id := e.Attr("id")
	if i := strings.LastIndex(id, "#"); i >= 0 {
		return id[i+1:]
	}
	return id[strings.LastIndexAny(id, ":/")+1:]
}

func (s simple) sourceName() string { return s.source }

func (s simple) define(_ Request, source []Value) (values []Value, _ string) {
	for _, v := range source {
		if v.Text == "" && !s.allowEmpty {
			continue
		}
		if v.Kind != attribute.Binary {
			if s.downCase {
				v.Text, v.Scope = strings.ToLower(v.Text), strings.ToLower(v.Scope)
			}
			if s.scope != "" && v.Scope == "" {
				v.Text, v.Scope = smartScope(v.Text, s.scope)
			}
		}
		values = append(values, v)
	}
	return values, ""
}

// smartScope lets a value keep a scope that it already has.
func smartScope(text, fallback string) (value, scope string) {
	value, scope, found := strings.Cut(text, "@")
	switch {
	case !found || value == "":
		return text, fallback
	case scope == "":
		return text, ""
	}
	return value, scope
}
