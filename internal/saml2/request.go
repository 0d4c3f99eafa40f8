package saml2

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"beadle/internal/xmlsec"
)

// AuthnRequest is what Beadle uses of a request to sign someone on (Core 3.4.1).
type AuthnRequest struct {
	ID, Version, Issuer, Destination string
	IssueInstant                     time.Time
	ForceAuthn, IsPassive            bool

	ACSURL, ProtocolBinding string
	ACSIndex                *int

	NameIDFormat, SPNameQualifier string
	HasSubject                    bool
	// Context is nil when the service does not mind how people log in.
	Context *RequestedContext
}

// RequestedContext says how the person must have logged in (Core 3.3.2.2.1).
type RequestedContext struct {
	Comparison string
	Classes    []string
}

// ParseAuthnRequest reads the very tree whose signature is checked, so that no
// second parser can see something else in it.
func ParseAuthnRequest(root *etree.Element) (*AuthnRequest, error) {
	if !xmlsec.Is(root, Protocol, "AuthnRequest") {
		return nil, errors.New("the message is not a SAML 2 AuthnRequest")
	}
	r := &AuthnRequest{
		ID: xmlsec.Attr(root, "ID"), Version: xmlsec.Attr(root, "Version"), Destination: xmlsec.Attr(root, "Destination"),
		ACSURL: xmlsec.Attr(root, "AssertionConsumerServiceURL"), ProtocolBinding: xmlsec.Attr(root, "ProtocolBinding"),
	}
	if !xmlsec.ValidID(r.ID) {
		return nil, errors.New("ID must be an XML name of at most 256 bytes")
	}
	var issued saml.RelaxedTime
	if err := issued.UnmarshalText([]byte(xmlsec.Attr(root, "IssueInstant"))); err != nil || time.Time(issued).IsZero() {
		return nil, errors.New("IssueInstant is missing or is not a time")
	}
	r.IssueInstant = time.Time(issued)
	if text := xmlsec.Attr(root, "AssertionConsumerServiceIndex"); text != "" {
		index, err := strconv.ParseUint(text, 10, 16)
		if err != nil {
			return nil, errors.New("AssertionConsumerServiceIndex is not a number from 0 to 65535")
		}
		r.ACSIndex = new(int(index))
	}
	var err error
	if r.ForceAuthn, err = boolean(root, "ForceAuthn"); err != nil {
		return nil, err
	}
	if r.IsPassive, err = boolean(root, "IsPassive"); err != nil {
		return nil, err
	}
	if err := r.readChildren(root); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *AuthnRequest) readChildren(root *etree.Element) error {
	seen := map[string]bool{}
	for _, child := range root.ChildElements() {
		var err error
		switch {
		case xmlsec.Is(child, Assertion, "Issuer"):
			if format := xmlsec.Attr(child, "Format"); format != "" && format != entityFormat {
				return errors.New("the Issuer is not in the entity format")
			}
			r.Issuer, err = simpleContent(child)
		case xmlsec.Is(child, Assertion, "Subject"):
			r.HasSubject = true
		case xmlsec.Is(child, Protocol, "NameIDPolicy"):
			r.NameIDFormat, r.SPNameQualifier = xmlsec.Attr(child, "Format"), xmlsec.Attr(child, "SPNameQualifier")
		case xmlsec.Is(child, Protocol, "RequestedAuthnContext"):
			r.Context, err = readContext(child)
		default:
			continue
		}
		if err != nil {
			return err
		}
		if seen[child.Tag] {
			return fmt.Errorf("%s is given twice", child.Tag)
		}
		seen[child.Tag] = true
	}
	if r.Issuer == "" {
		return errors.New("the request has no Issuer")
	}
	return nil
}

func readContext(el *etree.Element) (*RequestedContext, error) {
	context := &RequestedContext{Comparison: xmlsec.Attr(el, "Comparison")}
	for _, ref := range xmlsec.Children(el, Assertion, "AuthnContextClassRef") {
		class, err := simpleContent(ref)
		if err != nil {
			return nil, err
		}
		context.Classes = append(context.Classes, class)
	}
	return context, nil
}

// simpleContent refuses a child element, at which Text would cut the value short.
func simpleContent(el *etree.Element) (string, error) {
	if len(el.ChildElements()) > 0 {
		return "", fmt.Errorf("%s must hold only text", el.Tag)
	}
	return strings.TrimSpace(el.Text()), nil
}

func boolean(el *etree.Element, name string) (bool, error) {
	switch xmlsec.Attr(el, name) {
	case "true", "1":
		return true, nil
	case "false", "0", "":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false", name)
}
