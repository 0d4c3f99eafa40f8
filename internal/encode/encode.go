// Package encode turns what has been released into what one service is sent.
package encode

import (
	"cmp"
	"log/slog"
	"slices"

	"beadle/internal/attribute"
	"beadle/internal/config"
	"beadle/internal/release"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
)

// Encoder holds a site's names, and its exceptions for the service.
type Encoder struct {
	Names    attribute.Names
	Settings config.Service
	// Log is told of whatever is left out, with RequestID and Principal.
	Log                  *slog.Logger
	RequestID, Principal string
}

func (e Encoder) leftOut(id, reason string) {
	e.Log.Warn("an attribute lacks a value", "request_id", e.RequestID, "principal", e.Principal, "attribute", id, "reason", reason)
}

// Sendable returns the released values that XML can carry.
func (e Encoder) Sendable(a release.Attribute) []attribute.Value {
	if a.Reason != "" && !a.Unwanted {
		e.leftOut(a.ID, a.Reason)
	}
	return slices.DeleteFunc(a.Released(), func(value attribute.Value) bool {
		valid := xmlsec.ValidText(value.String())
		if !valid {
			e.leftOut(a.ID, "XML cannot carry it")
		}
		return !valid
	})
}

// Attributes gives the released values their SAML 2 names.
func (e Encoder) Attributes(result release.Result) (attributes []saml2.Attribute) {
	own, attributes := e.Settings.AttributeNames.ByID(), slices.Grow(attributes, len(result.Attributes))
	for _, a := range result.Attributes {
		name, renamed := own[a.ID]
		if !renamed {
			name = e.Names.SAML2(a.ID)
		}
		values := e.Sendable(a)
		if err := attribute.CheckSyntax(name.Name, values); err != nil {
			e.leftOut(a.ID, err.Error())
		} else if len(values) > 0 {
			attributes = append(attributes, saml2.Attribute{Name: name, ID: a.ID, Values: values})
		}
	}
	return attributes
}

// Subject chooses the NameID, from the format that is wanted or else those that
// metadata lists. Any but a transient one is a released attribute, so the ARP governs it.
func (e Encoder) Subject(wanted string, listed []string, attributes []saml2.Attribute, transient string) (id saml2.NameID, ok bool) {
	own, formats := e.Settings.NameID, []string{wanted}
	ownFormat := cmp.Or(own.Format, saml2.Unspecified)
	switch open := wanted == "" || wanted == saml2.Unspecified; {
	case open && own.Omit:
		return id, true
	case open && own.Attribute != "":
		formats = []string{ownFormat}
	case open:
		formats = append(slices.Clip(listed), saml2.Transient)
	}
	for _, format := range formats {
		if format == saml2.Transient {
			return saml2.NameID{Format: format, Value: transient}, true
		}
		fromOwn := own.Attribute != "" && format == ownFormat
		for _, a := range attributes {
			switch {
			case len(a.Values) != 1:
			case fromOwn && a.ID == own.Attribute:
				return saml2.NameID{Format: format, Value: a.Values[0].String()}, true
			case !fromOwn && format == saml2.Persistent && e.Names.SAML2(a.ID).Name == attribute.TargetedID:
				return saml2.PersistentID(a.Values[0]), true
			}
		}
	}
	return id, false
}
