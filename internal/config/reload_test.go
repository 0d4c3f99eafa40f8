package config

import "testing"

func TestAFileThatIsCutAnywhereIsRefusedOrSaidToLoosen(t *testing.T) {
	const head = "base_url: http://127.0.0.1:8080\nscopes: example.org\n"
	for _, tail := range []string{
		"access:\n  - to:\n      services: urn:a\n    allow:\n      attribute: role\n      values:\n        - s",
		"access:\n  - allow: {attribute: role}\n    to:\n      services:\n        - urn:a\n        - urn:b\n      categories:\n        - urn:c",
		"mfa:\n  require:\n    - to: {services: urn:z}\n    - people:\n        attribute: role\n        values:\n          - staff\n          - faculty",
		"consent:\n  ask: true",
	} {
		whole := mustParse(t, head+tail)
		if lost := whole.Loosens(mustParse(t, head+tail)); lost != "" {
			t.Errorf("the same file lost %s", lost)
		}
		for size := range len(tail) {
			if cut, err := parse("beadle.yaml", []byte(head+tail[:size]), ""); err == nil && whole.Loosens(cut) == "" && !cut.Consent.Ask {
				t.Errorf("this passes:\n%s", tail[:size])
			}
		}
	}
}
