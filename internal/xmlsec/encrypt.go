package xmlsec

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"github.com/crewjam/saml/xmlenc"
)

// ciphers are those that we encrypt with. The first is the default.
var ciphers = []xmlenc.BlockCipher{
	xmlenc.AES128GCM, xmlenc.AES192GCM, xmlenc.AES256GCM, xmlenc.AES128CBC, xmlenc.AES192CBC, xmlenc.AES256CBC,
}

// CipherNames lists what Recipient.Cipher may be, such as "aes128-gcm".
func CipherNames() []string {
	names := make([]string, len(ciphers))
	for i, c := range ciphers {
		_, names[i], _ = strings.Cut(c.Algorithm(), "#")
	}
	return names
}

// Recipient is a service that can decrypt.
type Recipient struct {
	Certificate *x509.Certificate
	// Methods are the algorithm URIs that its metadata declares, in order.
	Methods []string
	// Cipher, if set, overrides Methods.
	Cipher string
}

// cipher takes the first declared GCM cipher, and only failing that the first CBC one.
func (r Recipient) cipher() (xmlenc.BlockCipher, error) {
	if i := slices.Index(CipherNames(), r.Cipher); i >= 0 {
		return ciphers[i], nil
	}
	if r.Cipher != "" {
		return nil, fmt.Errorf("the cipher %q is not known", r.Cipher)
	}
	declared := false
	for _, mode := range []string{"-gcm", "-cbc"} {
		for _, method := range r.Methods {
			if !strings.HasSuffix(method, mode) {
				continue
			}
			declared = true
			if i := slices.IndexFunc(ciphers, func(c xmlenc.BlockCipher) bool { return c.Algorithm() == method }); i >= 0 {
				return ciphers[i], nil
			}
		}
	}
	if declared {
		return nil, errors.New("the service declares no AES cipher")
	}
	return ciphers[0], nil
}

// Encrypt returns el as an EncryptedData, its key wrapped with rsa-oaep-mgf1p.
func Encrypt(el *etree.Element, to Recipient) (*etree.Element, error) {
	cipher, err := to.cipher()
	if err != nil {
		return nil, err
	}
	data, err := wellFormed(el)
	if err != nil {
		return nil, fmt.Errorf("encrypting: %w", err)
	}
	transport := xmlenc.OAEP()
	transport.BlockCipher, transport.DigestMethod = cipher, &xmlenc.SHA1
	encrypted, err := transport.Encrypt(to.Certificate, data, nil)
	if err != nil {
		return nil, fmt.Errorf("encrypting: %w", err)
	}
	Set(encrypted, "Type", xenc+"Element")
	return encrypted, nil
}
