package config

import "testing"

func TestAFileThatIsCutAnywhereIsRefusedOrSaidToLoosen(t *testing.T) {
	const head = "base_url: http://127.0.0.1:8080\nscopes: example.org\n"
	for _, tail := range []string{
		"access:\n  - to:\n      services: urn:a\n    allow:\n      attribute: role\n      values:\n        - staff-payroll",
		"mfa:\n  require:\n    - people:\n        attribute: memberOf",
		"access:\n  - allow: {attribute: role}\n    to:\n      services:\n        - urn:a\n        - urn:b\n      categories:\n        - urn:c",
		"mfa:\n  require:\n    - to: {services: urn:z}\n    - people:\n        attribute: role\n        values:\n          - staff\n          - faculty",
		"consent:\n  ask: true",
	} {
		whole := mustParse(t, head+tail)
		if lost := whole.Loosens(mustParse(t, head+tail)); lost != "" {
			t.Errorf("the same file lost %s", lost)
		}
		for size := range len(tail) {
			cut, err := parse("beadle.yaml", []byte(head+tail[:size]), "")
			if err != nil || cut.Consent.Ask || len(cut.MFA.Require) == 1 && cut.MFA.Require[0].To.Empty() && cut.MFA.Require[0].People.Attribute == "" {
				continue // it is refused, or asks as much as before
			}
			if whole.Loosens(cut) == "" {
				t.Errorf("this passes:\n%s", tail[:size])
			}
		}
	}
}

func TestTakingAnAdministratorAwayNeedsNoSignal(t *testing.T) {
	allowing := func(values string) *Config {
		return mustParse(t, "base_url: http://127.0.0.1:8080\nscopes: example.org\nconsole: {allow: {attribute: role, values: ["+values+"]}}")
	}
	for values, loosens := range map[string]bool{"admin": false, "staff-idp": false, "admin, staff": true} {
		if lost := allowing("admin, staff-idp").Loosens(allowing(values)); (lost != "") != loosens {
			t.Errorf("%s: lost %q", values, lost)
		}
	}
}
