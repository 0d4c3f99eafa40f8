package demo

import (
	"fmt"
	"strings"
)

// federation describes some services that do not exist, for the console to show.
func federation() []byte {
	text := []byte(`<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"
    xmlns:attr="urn:oasis:names:tc:SAML:metadata:attribute" xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui" Name="urn:example:federation">`)
	for _, kind := range [][3]string{
		{"http://refeds.org/category/research-and-scholarship", "Genome Browser, Telescope Scheduler, Climate Data Portal, Corpus Workbench, Compute Cluster"},
		{"https://refeds.org/category/anonymous", "Journal Archive, Textbook Shelf, Map Library"},
		{"https://refeds.org/category/personalized", "Conference Desk, File Sender", `
      <AttributeConsumingService index="1">
        <ServiceName xml:lang="en">Sign-in</ServiceName><RequestedAttribute Name="urn:oid:0.9.2342.19200300.100.1.3" isRequired="true"/>
      </AttributeConsumingService>`},
	} {
		for name := range strings.SplitSeq(kind[1], ", ") {
			text = fmt.Appendf(text, `
  <EntityDescriptor entityID="https://%s.example.org/shibboleth">
    <Extensions><attr:EntityAttributes><saml:Attribute Name="http://macedir.org/entity-category">
      <saml:AttributeValue>%s</saml:AttributeValue>
    </saml:Attribute></attr:EntityAttributes></Extensions>
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <Extensions><ui:UIInfo><ui:DisplayName xml:lang="en">%s</ui:DisplayName></ui:UIInfo></Extensions>
      <AssertionConsumerService index="1" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://%[1]s.example.org/acs"/>%[4]s
    </SPSSODescriptor>
  </EntityDescriptor>`, strings.ToLower(strings.Fields(name)[0]), kind[0], name, kind[2])
		}
	}
	return append(text, "\n</EntitiesDescriptor>\n"...)
}
