package metadata_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/crewjam/saml"

	"beadle/internal/metadata"
	"beadle/internal/testpeer"
	"beadle/internal/webtest"
)

var aggregate = `<EntitiesDescriptor Name="outer" cacheDuration="PT5H" validUntil="2030-01-01T00:00:00.5">
<EntitiesDescriptor Name="inner" cacheDuration="PT5H" validUntil="2040-01-01T00:00:00Z">` +
	webtest.Metadata("https://a.example", `cacheDuration="PT5H"`,
		`<AssertionConsumerService index="9" isDefault="true" Binding="`+saml.HTTPArtifactBinding+`" Location="https://a.example/artifact"/>
<AssertionConsumerService index="8" isDefault="false" Binding="`+saml.HTTPPostBinding+`" Location="https://a.example/last"/>`) +
	"</EntitiesDescriptor>\n" + webtest.Metadata("javascript:alert(1)", "", "") + webtest.Metadata("https://a.example", "", "") + "</EntitiesDescriptor>"

func TestAnAggregateLoadsAroundItsOddEntities(t *testing.T) {
	set, err := metadata.Load([]string{testpeer.Write(t, t.TempDir(), "all.xml", aggregate)})
	testpeer.Must(t, err)
	warnings := fmt.Sprint(set.Warnings())
	if set.Len() != 1 || !strings.Contains(warnings, `all.xml:5: warning: the entity "javascript:alert(1)" is skipped`) || !strings.Contains(warnings, "already described") {
		t.Errorf("%d entities; %s", set.Len(), warnings)
	}
	lastMoment := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	if _, err := set.LookupSP("https://a.example", lastMoment.Add(time.Second)); !errors.Is(err, metadata.ErrExpired) {
		t.Errorf("after the outer group's validUntil: %v", err)
	}
	e, err := set.LookupSP("https://a.example", lastMoment)
	testpeer.Must(t, err)
	endpoint, err := e.SP.ChooseACS(metadata.ACSRequest{}, saml.HTTPPostBinding)
	if err != nil || endpoint.Location != "https://a.example/acs1" || fmt.Sprint(e.Groups) != "[inner outer]" {
		t.Errorf("the default endpoint is %v, %v; the groups are %v", endpoint, err, e.Groups)
	}
}

func TestAnEntityWithTwoRolesIsSkipped(t *testing.T) {
	second := `<SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/></EntityDescriptor>`
	document := strings.Replace(webtest.Metadata("https://a.example", "", ""), "</EntityDescriptor>", second, 1)
	set, err := metadata.Load(nil, metadata.Document{File: "f", XML: []byte(document)})
	if err != nil || set.Len() != 0 || !strings.Contains(fmt.Sprint(set.Warnings()), "two SAML 2") {
		t.Errorf("got %+v, %v", set, err)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add([]byte(aggregate))
	f.Fuzz(func(t *testing.T, data []byte) {
		set, err := metadata.Load(nil, metadata.Document{File: "f", XML: data})
		if err != nil {
			return
		}
		if e, err := set.LookupSP("https://a.example", time.Time{}); err == nil && e.SP != nil {
			if acs, err := e.SP.ChooseACS(metadata.ACSRequest{}, saml.HTTPPostBinding); err == nil && !strings.HasPrefix(strings.ToLower(acs.Location), "http") {
				t.Errorf("would post to %q", acs.Location)
			}
		}
	})
}
