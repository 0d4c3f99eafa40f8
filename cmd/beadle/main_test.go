package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"beadle/internal/ldapdir"
	"beadle/internal/testpeer"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"beadle": main}) }

func TestCommands(t *testing.T) {
	directory, err := ldapdir.Start("127.0.0.1:0", []byte(testpeer.Read(t, "../../testdata/conformance/people.ldif")))
	testpeer.Must(t, err)
	t.Cleanup(directory.Close)
	dead := testpeer.FreeAddr(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			const base = "/ou=People,dc=example,dc=ac,dc=uk"
			env.Setenv("LDAP", "ldap://"+directory.Addr()+base)
			env.Setenv("DEAD", "ldap://"+dead+base)
			return nil
		},
	})
}
