//go:build interop

package xmlsec_test

import (
	"math/rand/v2"
	"testing"

	"beadle/internal/testpeer"
	"beadle/internal/xmlsec"
)

func TestCanonicalFormIsXmllints(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	text := func() string { return pick("", "é", "&amp;&lt;&gt;'", "&#13;&#10;&#9;", "\r\n\t") }
	var element func(depth int) string
	element = func(depth int) string {
		name := pick("", "p:", "q:") + "e"
		s := "<" + name + pick("", "", ` xmlns=""`, ` xmlns="urn:d"`) + pick("", "", ` xmlns:p="urn:a"`, ` xmlns:p="urn:z"`, ` xmlns:unused="urn:u"`)
		for _, attribute := range []string{"z", "q:a", "p:b", "xml:lang", "a"} {
			s += pick("", " "+attribute+`="`+text()+`"`)
		}
		s += ">"
		for range random.IntN(4 - depth) {
			s += text() + pick("", "<![CDATA[<&]]>") + element(depth+1)
		}
		return s + "</" + name + ">"
	}
	dir := t.TempDir()
	for range 200 {
		document := `<root xmlns:p="urn:z" xmlns:q="urn:m">` + element(0) + `</root>`
		el, err := xmlsec.Parse([]byte(document))
		testpeer.Must(t, err)
		want := testpeer.Run(t, nil, "xmllint", "--nowarning", "--exc-c14n", testpeer.Write(t, dir, "document.xml", document))
		if got := string(xmlsec.Serialize(el)); got != want {
			t.Fatalf("for %q\n got %q\nwant %q", document, got, want)
		}
	}
}
