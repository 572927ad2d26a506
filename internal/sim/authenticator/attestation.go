package authenticator

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"time"
)

// An Attestation vouches for a new credential's key.
type Attestation func(*ecdsa.PrivateKey, response) (attestationObject, error)

type attestationObject struct {
	Format    string    `cbor:"fmt"`
	Statement statement `cbor:"attStmt"`
	Data      []byte    `cbor:"authData"`
}

type statement struct {
	Algorithm int      `cbor:"alg,omitempty"`
	Signature []byte   `cbor:"sig,omitempty"`
	Chain     [][]byte `cbor:"x5c,omitempty"`
}

func signedObject(format string, r response, key *ecdsa.PrivateKey, chain ...[]byte) (attestationObject, error) {
	signature, err := r.signedBy(key)
	return attestationObject{Format: format, Statement: statement{es256, signature, chain}}, err
}

// None vouches for nothing.
func None() Attestation {
	return func(*ecdsa.PrivateKey, response) (attestationObject, error) {
		return attestationObject{Format: "none"}, nil
	}
}

// Self is the packed format, signed by the credential's own key.
func Self() Attestation {
	return func(key *ecdsa.PrivateKey, r response) (attestationObject, error) {
		return signedObject("packed", r, key)
	}
}

// A Maker is a manufacturer's test root, and the CA below it that certifies one
// batch of devices.
type Maker struct {
	Root, Batch *x509.Certificate
	key         *ecdsa.PrivateKey // the batch's
}

func template(name string, ca bool) *x509.Certificate {
	t := &x509.Certificate{
		Subject:   pkix.Name{Country: []string{"JP"}, Organization: []string{"Inro test authenticators"}, CommonName: name},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC),
		BasicConstraintsValid: true, IsCA: ca, KeyUsage: x509.KeyUsageDigitalSignature,
	}
	if ca {
		t.KeyUsage = x509.KeyUsageCertSign
	}
	return t
}

// certify makes a key and its certificate, which is self-signed if issuer is nil.
func certify(t, issuer *x509.Certificate, issuerKey *ecdsa.PrivateKey) (*x509.Certificate, *ecdsa.PrivateKey, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	if issuer == nil {
		issuer, issuerKey = t, key
	}
	der, err := x509.CreateCertificate(rand.Reader, t, issuer, key.Public(), issuerKey)
	if err != nil {
		return nil, nil, err
	}
	cert, err := x509.ParseCertificate(der)
	return cert, key, err
}

// NewMaker makes a maker with fresh keys.
func NewMaker() (*Maker, error) {
	root, rootKey, err := certify(template("Test root", true), nil, nil)
	if err != nil {
		return nil, err
	}
	batch, key, err := certify(template("Test batch", true), root, rootKey)
	return &Maker{root, batch, key}, err
}

// Packed is the packed format with a certificate (WebAuthn, 8.2).
func (m *Maker) Packed() Attestation {
	return func(_ *ecdsa.PrivateKey, r response) (attestationObject, error) {
		t := template("Test authenticator", false)
		t.Subject.OrganizationalUnit = []string{"Authenticator Attestation"}
		cert, key, err := certify(t, m.Batch, m.key)
		if err != nil {
			return attestationObject{}, err
		}
		return signedObject("packed", r, key, cert.Raw, m.Batch.Raw)
	}
}
