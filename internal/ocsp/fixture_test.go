package ocsp

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/inro-pki/inro/internal/testenv"
)

// now is the real time, because OpenSSL knows no other.
var now = time.Now().UTC().Truncate(time.Second)

var keyKinds = map[string]func() crypto.Signer{
	"RSA":   sync.OnceValue(func() crypto.Signer { return must(rsa.GenerateKey(rand.Reader, 2048)) }),
	"P-256": p256,
	"P-384": func() crypto.Signer { return must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)) },
}

func p256() crypto.Signer { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type party struct {
	cert *x509.Certificate
	key  crypto.Signer
}

// newCA returns a root. All share a name, and a key identifier that is not the
// hash of the key.
func newCA(key crypto.Signer) party {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "認証局"}, SubjectKeyId: []byte("not a hash of the key"),
		NotBefore: now.AddDate(-1, 0, 0), NotAfter: now.AddDate(1, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	return party{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)))), key}
}

func (ca party) delegate(key crypto.Signer, edits ...func(*x509.Certificate)) party {
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "responder"},
		NotBefore: now.AddDate(0, -1, 0), NotAfter: now.AddDate(0, 1, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageOCSPSigning},
	}
	for _, edit := range edits {
		edit(template)
	}
	return party{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, ca.cert, key.Public(), ca.key)))), key}
}

func (ca party) id(serial int64) CertID {
	return must(NewCertID(ca.cert, big.NewInt(serial), crypto.SHA1))
}

func good(id CertID) Answer {
	return Answer{ID: id, Status: Good, ThisUpdate: now, NextUpdate: now.Add(time.Hour)}
}

// newWorkspace holds ca.pem, signer.pem and their keys.
func newWorkspace(t *testing.T, ca, signer party) testenv.Folder {
	w := testenv.NewFolder(t)
	w.PutPair("ca", ca.cert, ca.key)
	w.PutPair("signer", signer.cert, signer.key)
	return w
}

// wantError demands an error of this kind that mentions cause, or none if kind is nil.
func wantError(t *testing.T, err, kind error, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || err != nil && !strings.Contains(err.Error(), cause) {
		t.Fatalf("got error %v, want %v mentioning %q", err, kind, cause)
	}
}
