//go:build interop

package metadata_test

import (
	"strings"
	"testing"

	"github.com/crewjam/saml"

	"beadle/internal/credential"
	"beadle/internal/metadata"
	"beadle/internal/testpeer"
)

func TestOurMetadataIsValidWhateverIsUnset(t *testing.T) {
	const site = "https://idp.example"
	key, err := credential.Generate("idp.example", credential.MinBits)
	testpeer.Must(t, err)
	bare := metadata.IdP{EntityID: site, SigningCertificate: key.Certificate, SSO: []metadata.Endpoint{{Binding: saml.HTTPPostBinding, Location: site}}}
	partial := bare
	partial.DisplayName, partial.Logo, partial.SAML1, partial.AuthorityURL = "A & B", site, true, site
	full := partial
	full.LogoWidth, full.LogoHeight, full.Scopes = 80, 60, []string{"example"}
	full.OrganizationURL, full.ArtifactURL, full.ContactEmail = site, site, "help@idp.example"
	for _, p := range []metadata.IdP{bare, partial, full} {
		document := string(p.XML())
		testpeer.ValidateSchema(t, document)
		if strings.Contains(document, "validUntil") || strings.Contains(document, "mdui:Logo") != (p.LogoWidth > 0) {
			t.Error(document)
		}
	}
}
