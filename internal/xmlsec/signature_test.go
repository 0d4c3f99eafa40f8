package xmlsec_test

import (
	"bytes"
	"crypto/rsa"
	"strings"
	"testing"

	"beadle/internal/credential"
	"beadle/internal/testpeer"
	"beadle/internal/xmlsec"
)

func TestOnlyWhatWasSignedVerifies(t *testing.T) {
	key, err := credential.Generate("sp", credential.MinBits)
	testpeer.Must(t, err)
	stranger, err := credential.Generate("sp", credential.MinBits)
	testpeer.Must(t, err)
	sign := func(key *credential.Key) string {
		el, err := xmlsec.Parse([]byte(`<r ID="_1"><v>alice.example</v></r>`))
		testpeer.Must(t, err)
		testpeer.Must(t, xmlsec.Signer{Key: key}.Sign(el, 1))
		return string(xmlsec.Serialize(el))
	}
	signed := sign(key)
	signature := signed[strings.Index(signed, "<ds:Signature"):strings.Index(signed, "</r>")]
	for _, c := range [][2]string{
		{signed, ""},
		{strings.Replace(signed, "alice.", "alice<!-- -->.", 1), ""},
		{strings.Replace(signed, "alice", "bob", 1), "changed after"},
		{sign(stranger), "no key in metadata"},
		{`<r ID="_2"><v>bob</v>` + signed + `</r>`, "not signed"},
		{`<r ID="_2"><v>bob</v>` + signature + signed + `</r>`, "another element"},
		{`<r ID="_1"><v>bob</v>` + signature + signed + `</r>`, "changed after"},
		{strings.Replace(signed, signature, signature+signature, 1), "exactly one Signature"},
		{strings.Replace(signed, xmlsec.RSASHA256, xmlsec.DSig+"rsa-sha1", 1), "not accepted"},
	} {
		el, err := xmlsec.Parse([]byte(c[0]))
		testpeer.Must(t, err)
		err = xmlsec.Verifier{Keys: []*rsa.PublicKey{key.Certificate.PublicKey.(*rsa.PublicKey)}}.Verify(el)
		if c[1] == "" && (err != nil || el.SelectElement("v").Text() != "alice.example") || c[1] != "" && (err == nil || !strings.Contains(err.Error(), c[1])) {
			t.Errorf("got %v, want %q, for %s", err, c[1], c[0])
		}
	}
	if strings.ContainsAny(signed, "\r\n") {
		t.Error("the base64 is wrapped")
	}
}

func TestUntrustedXMLIsRefused(t *testing.T) {
	for _, document := range []string{
		`<a xmlns:p='"'/>`, `<a xmlns:p="` + strings.Repeat("u", 257) + `"/>`,
		``, `<a>`, `<a/><b/>`, `<a/>x`, `<a></b>`, `<!DOCTYPE a><a/>`, `<a><?pi?></a>`, `<p:a/>`, `<a p:b="1"/>`, `<a b="1" b="2"/>`,
		`<a xmlns:p="u" xmlns:q="u" p:b="1" q:b="2"/>`, strings.Repeat("<a>", 33) + strings.Repeat("</a>", 33), "<a>" + strings.Repeat("<b/>", 2000) + "</a>",
	} {
		if _, err := xmlsec.Parse([]byte(document)); err == nil {
			t.Errorf("accepted %.80s", document)
		}
	}
}

func FuzzCanonicalFormIsStable(f *testing.F) {
	f.Add([]byte("<a xmlns='u' xmlns:p='v' p:z='1\n' b='&#9;'><p:c xmlns=''>x&#13;<![CDATA[<]]></p:c></a>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		el, err := xmlsec.Parse(data)
		if err != nil {
			return
		}
		// Declarations move to where they are used, so the limits may refuse the result.
		if again, err := xmlsec.Parse(xmlsec.Serialize(el)); err == nil && !bytes.Equal(xmlsec.Serialize(again), xmlsec.Serialize(el)) {
			t.Errorf("%s became %s", xmlsec.Serialize(el), xmlsec.Serialize(again))
		}
	})
}
