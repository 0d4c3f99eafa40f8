package demo_test

import (
	"net/http"
	"strings"
	"testing"

	"beadle/internal/demo/demotest"
	"beadle/internal/webtest"
)

func TestServiceShowsWhatItReceivedAndRefusesAReplay(t *testing.T) {
	at := demotest.Start(t, 3)
	for user, affiliation := range map[string]string{"alice": "staff", "bob": "student", "user3": "staff"} {
		b := webtest.New(t)
		response := b.Login(b.Get(at.SP+"/Shibboleth.sso/Login"), user, "pw-"+user)
		page := b.Submit(response)
		for _, want := range []string{"<div>" + user + "@example.ac.uk", "<div>" + affiliation + "@example.ac.uk", "&lt;saml:AttributeStatement", "&lt;saml:EncryptedAssertion"} {
			if !strings.Contains(page.Body, want) {
				t.Fatalf("%s: no %q in\n%s", user, want, page.Body)
			}
		}
		if status := b.Submit(response).Status; status != http.StatusForbidden {
			t.Errorf("a replay gave status %d", status)
		}
	}
}
