package xmlsec_test

import (
	"strings"
	"testing"

	"github.com/beevik/etree"

	"beadle/internal/credential"
	"beadle/internal/testpeer"
	"beadle/internal/xmlsec"
)

func TestCipherChoice(t *testing.T) {
	const cbc, gcm = "http://www.w3.org/2001/04/xmlenc#", "http://www.w3.org/2009/xmlenc11#"
	key, err := credential.Generate("sp", credential.MinBits)
	testpeer.Must(t, err)
	for _, c := range []struct {
		declared       []string
		override, want string
	}{
		{nil, "", gcm + "aes128-gcm"},
		{[]string{cbc + "rsa-oaep-mgf1p"}, "", gcm + "aes128-gcm"},
		{[]string{cbc + "aes128-cbc", gcm + "aes256-gcm", gcm + "aes128-gcm"}, "", gcm + "aes256-gcm"},
		{[]string{cbc + "tripledes-cbc", cbc + "aes256-cbc"}, "", cbc + "aes256-cbc"},
		{[]string{gcm + "aes256-gcm"}, "aes128-cbc", cbc + "aes128-cbc"},
		{[]string{cbc + "tripledes-cbc"}, "", "the service declares no AES cipher"},
		{nil, "aes128", `the cipher "aes128" is not known`},
	} {
		var got string
		el, err := xmlsec.Encrypt(etree.NewElement("a"), xmlsec.Recipient{Certificate: key.Certificate, Methods: c.declared, Cipher: c.override})
		if err != nil {
			got = err.Error()
		} else {
			got = xmlsec.Attr(el.SelectElement("EncryptionMethod"), "Algorithm")
			if strings.ContainsAny(string(xmlsec.Serialize(el)), "\r\n") {
				t.Error("the base64 is wrapped")
			}
		}
		if got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestWhatNoServiceCouldReadIsNotSent(t *testing.T) {
	key, err := credential.Generate("idp", credential.MinBits)
	testpeer.Must(t, err)
	el := etree.NewElement("a")
	if err := (xmlsec.Signer{Key: key}).Sign(el, 0); err == nil {
		t.Error("signed an element with no ID")
	}
	xmlsec.Set(el, "ID", "_1", "value", "\x00")
	if err := (xmlsec.Signer{Key: key}).Sign(el, 0); err == nil {
		t.Error("signed a NUL")
	}
	if _, err := xmlsec.Encrypt(el, xmlsec.Recipient{Certificate: key.Certificate}); err == nil {
		t.Error("encrypted a NUL")
	}
}
