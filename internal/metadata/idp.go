package metadata

import (
	"crypto/x509"
	"strconv"

	"github.com/beevik/etree"

	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
)

// IdP is what we publish about ourselves. Empty fields are left out.
type IdP struct {
	EntityID           string
	Scopes             []string
	SigningCertificate *x509.Certificate
	SSO                []Endpoint
	NameIDFormats      []string

	DisplayName, Description             string
	Logo                                 string
	LogoWidth, LogoHeight                int
	InformationURL, PrivacyURL, ErrorURL string
	OrganizationURL, ContactEmail        string
}

// XML returns the EntityDescriptor, indented for people to read.
func (p IdP) XML() []byte {
	doc := etree.NewDocument()
	doc.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	root := xmlsec.Add(&doc.Element, "EntityDescriptor", "xmlns", namespace, "xmlns:ds", xmlsec.DSig, "xmlns:mdui", uiNamespace,
		"xmlns:shibmd", "urn:mace:shibboleth:metadata:1.0", "entityID", p.EntityID)
	// Without these, the Shibboleth SP signs its requests with SHA-1.
	algorithms := xmlsec.Add(root, "Extensions", "xmlns:alg", "urn:oasis:names:tc:SAML:metadata:algsupport")
	xmlsec.Add(algorithms, "alg:DigestMethod", "Algorithm", xmlsec.SHA256)
	xmlsec.Add(algorithms, "alg:SigningMethod", "Algorithm", xmlsec.RSASHA256)

	role := xmlsec.Add(root, "IDPSSODescriptor", "protocolSupportEnumeration", saml2.Protocol, "errorURL", p.ErrorURL)

	extensions := xmlsec.Add(role, "Extensions")
	for _, scope := range p.Scopes {
		xmlsec.Add(extensions, "shibmd:Scope", "regexp", "false").SetText(scope)
	}
	info := xmlsec.Add(extensions, "mdui:UIInfo")
	addEnglish(info, "mdui:DisplayName", p.DisplayName)
	addEnglish(info, "mdui:Description", p.Description)
	xmlsec.Add(info, "mdui:Logo", "width", strconv.Itoa(p.LogoWidth), "height", strconv.Itoa(p.LogoHeight)).SetText(p.Logo)
	addEnglish(info, "mdui:InformationURL", p.InformationURL)
	addEnglish(info, "mdui:PrivacyStatementURL", p.PrivacyURL)

	xmlsec.AddKeyInfo(xmlsec.Add(role, "KeyDescriptor", "use", "signing"), p.SigningCertificate.Raw)
	for _, format := range p.NameIDFormats {
		xmlsec.Add(role, "NameIDFormat").SetText(format)
	}
	for _, e := range p.SSO {
		xmlsec.Add(role, "SingleSignOnService", "Binding", e.Binding, "Location", e.Location)
	}

	organization := xmlsec.Add(root, "Organization")
	addEnglish(organization, "OrganizationName", p.DisplayName)
	addEnglish(organization, "OrganizationDisplayName", p.DisplayName)
	addEnglish(organization, "OrganizationURL", p.OrganizationURL)
	if p.ContactEmail != "" {
		xmlsec.Add(xmlsec.Add(root, "ContactPerson", "contactType", "technical"), "EmailAddress").SetText("mailto:" + p.ContactEmail)
	}
	doc.Indent(2)
	data, _ := doc.WriteToBytes() // writing to memory never fails
	return data
}

func addEnglish(parent *etree.Element, tag, text string) {
	if text != "" {
		xmlsec.Add(parent, tag, "xml:lang", "en").SetText(text)
	}
}
