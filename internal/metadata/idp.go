package metadata

import (
	"crypto/x509"
	"strconv"

	"github.com/beevik/etree"

	"beadle/internal/saml1"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
)

// IdP is what we publish about ourselves. Empty fields are left out.
type IdP struct {
	EntityID           string
	Scopes             []string
	SigningCertificate *x509.Certificate
	SSO                []Endpoint
	// SAML1 adds that protocol. Its SOAP endpoints are published, with the
	// listener's certificate, if they are set.
	SAML1                     bool
	ArtifactURL, AuthorityURL string
	BackChannelCertificate    *x509.Certificate
	NameIDFormats             []string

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
	root := xmlsec.Add(&doc.Element, "EntityDescriptor", "xmlns", Namespace, "xmlns:ds", xmlsec.DSig, "xmlns:mdui", uiNamespace,
		"xmlns:shibmd", "urn:mace:shibboleth:metadata:1.0", "entityID", p.EntityID)
	// Without these, the Shibboleth SP signs its requests with SHA-1.
	algorithms := xmlsec.Add(root, "Extensions", "xmlns:alg", "urn:oasis:names:tc:SAML:metadata:algsupport")
	xmlsec.Add(algorithms, "alg:DigestMethod", "Algorithm", xmlsec.SHA256)
	xmlsec.Add(algorithms, "alg:SigningMethod", "Algorithm", xmlsec.RSASHA256)

	protocols := saml2.Protocol
	if p.SAML1 {
		protocols += " " + saml1.Protocol + " " + saml1.ShibbolethProtocol
	}
	role := xmlsec.Add(root, "IDPSSODescriptor", "protocolSupportEnumeration", protocols, "errorURL", p.ErrorURL)

	extensions := p.addScopes(role)
	p.addUI(extensions)
	dropIfEmpty(extensions)

	p.addKeys(role)
	if p.ArtifactURL != "" {
		xmlsec.Add(role, "ArtifactResolutionService", "index", "1", "Binding", saml1.SOAPBinding, "Location", p.ArtifactURL)
	}
	for _, format := range p.NameIDFormats {
		xmlsec.Add(role, "NameIDFormat").SetText(format)
	}
	for _, e := range p.SSO {
		xmlsec.Add(role, "SingleSignOnService", "Binding", e.Binding, "Location", e.Location)
	}

	if p.AuthorityURL != "" {
		authority := xmlsec.Add(root, "AttributeAuthorityDescriptor", "protocolSupportEnumeration", saml1.Protocol)
		dropIfEmpty(p.addScopes(authority))
		p.addKeys(authority)
		xmlsec.Add(authority, "AttributeService", "Binding", saml1.SOAPBinding, "Location", p.AuthorityURL)
	}

	if p.DisplayName != "" && p.OrganizationURL != "" { // the schema wants all three
		organization := xmlsec.Add(root, "Organization")
		addEnglish(organization, "OrganizationName", p.DisplayName)
		addEnglish(organization, "OrganizationDisplayName", p.DisplayName)
		addEnglish(organization, "OrganizationURL", p.OrganizationURL)
	}
	if p.ContactEmail != "" {
		xmlsec.Add(xmlsec.Add(root, "ContactPerson", "contactType", "technical"), "EmailAddress").SetText("mailto:" + p.ContactEmail)
	}
	doc.Indent(2)
	data, _ := doc.WriteToBytes() // writing to memory never fails
	return data
}

func (p IdP) addScopes(role *etree.Element) (extensions *etree.Element) {
	extensions = xmlsec.Add(role, "Extensions")
	for _, scope := range p.Scopes {
		xmlsec.Add(extensions, "shibmd:Scope", "regexp", "false").SetText(scope)
	}
	return extensions
}

func (p IdP) addUI(extensions *etree.Element) {
	info := xmlsec.Add(extensions, "mdui:UIInfo")
	addEnglish(info, "mdui:DisplayName", p.DisplayName)
	addEnglish(info, "mdui:Description", p.Description)
	if p.Logo != "" && p.LogoWidth > 0 && p.LogoHeight > 0 {
		xmlsec.Add(info, "mdui:Logo", "width", strconv.Itoa(p.LogoWidth), "height", strconv.Itoa(p.LogoHeight)).SetText(p.Logo)
	}
	addEnglish(info, "mdui:InformationURL", p.InformationURL)
	addEnglish(info, "mdui:PrivacyStatementURL", p.PrivacyURL)
	dropIfEmpty(info)
}

// dropIfEmpty removes a container that the specification does not allow to be empty.
func dropIfEmpty(el *etree.Element) {
	if len(el.Child) == 0 {
		el.Parent().RemoveChild(el)
	}
}

func (p IdP) addKeys(role *etree.Element) {
	xmlsec.AddKeyInfo(xmlsec.Add(role, "KeyDescriptor", "use", "signing"), p.SigningCertificate.Raw)
	if c := p.BackChannelCertificate; c != nil && !c.Equal(p.SigningCertificate) {
		xmlsec.AddKeyInfo(xmlsec.Add(role, "KeyDescriptor", "use", "signing"), c.Raw)
	}
}

func addEnglish(parent *etree.Element, tag, text string) {
	if text != "" {
		xmlsec.Add(parent, tag, "xml:lang", "en").SetText(text)
	}
}
