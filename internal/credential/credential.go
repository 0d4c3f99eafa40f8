// Package credential reads and makes private keys and their certificates.
package credential

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"strings"
	"time"

	"beadle/internal/diag"
	"beadle/internal/textfile"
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

// LoadTLS reads a PEM key and certificate chain, and checks that they belong together.
func LoadTLS(keyFile, certFile string) (tls.Certificate, error) {
	var faults diag.List
	keyPEM, err := textfile.Read(keyFile, maxFile)
	faults.Add(diag.Pos{File: keyFile}, err)
	certPEM, err := textfile.Read(certFile, maxFile)
	faults.Add(diag.Pos{File: certFile}, err)
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil && len(faults) == 0 {
		faults.Errorf(diag.Pos{File: keyFile}, "with %s: %s", certFile, strings.TrimPrefix(err.Error(), "tls: ")).Hint =
			"both must be PEM, and the key must have no passphrase"
	}
	return pair, faults.Err()
}

// Load is LoadTLS for a signing key.
func Load(keyFile, certFile string) (*Key, error) {
	pair, err := LoadTLS(keyFile, certFile)
	if err != nil {
		return nil, err
	}
	key, ok := pair.PrivateKey.(*rsa.PrivateKey)
	if !ok || key.N.BitLen() < MinBits {
		return nil, diag.Fault{Pos: diag.Pos{File: keyFile}, Message: fmt.Sprintf("the signing key must be RSA, of at least %d bits", MinBits)}
	}
	return &Key{Signer: key, Certificate: pair.Leaf}, nil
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

// PEM returns the two files that Load reads.
func (k *Key) PEM() (key, certificate []byte, err error) {
	der, err := x509.MarshalPKCS8PrivateKey(k.Signer)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.Certificate.Raw}), err
}
