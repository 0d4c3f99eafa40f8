// Package credential reads and makes private keys and their certificates.
package credential

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"time"
)

// Bounds on the size of an RSA key, ours or a service's.
const (
	MinBits = 2048
	MaxBits = 8192
)

const (
	maxFile = 1 << 20
	// years is long because SAML trusts the key in metadata, not the certificate's dates.
	years = 20
)

// Key is an RSA key that signs SAML messages.
type Key struct {
	Signer      crypto.Signer
	Certificate *x509.Certificate
}

// Generate makes an RSA key with a self-signed certificate for host.
func Generate(host string, bits int) (*Key, error) {
	if bits < MinBits || bits > MaxBits {
		return nil, fmt.Errorf("a key has from %d to %d bits", MinBits, MaxBits)
	}
	key, err := rsa.GenerateKey(rand.Reader, bits)
	if err != nil {
		return nil, err
	}
	now := time.Now()
	template := &x509.Certificate{Subject: pkix.Name{CommonName: host}, NotBefore: now.Add(-time.Hour), NotAfter: now.AddDate(years, 0, 0)}
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{host}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	return &Key{Signer: key, Certificate: certificate}, err
}

// PEM returns the two files that a Source names.
func (k *Key) PEM() (key, certificate []byte, err error) {
	der, err := x509.MarshalPKCS8PrivateKey(k.Signer)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.Certificate.Raw}), err
}
