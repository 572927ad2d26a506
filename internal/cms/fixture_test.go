package cms

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/testenv"
)

var application = []byte("申請\r\nwith both\nline ends\x00\x00")

type party struct {
	cert *x509.Certificate
	key  crypto.Signer
}

var (
	ca      = sync.OnceValue(func() party { return certify("CA", ecKey(elliptic.P256()), nil) })
	holders = map[string]func() party{
		"RSA":   holder(func() crypto.Signer { return must(rsa.GenerateKey(rand.Reader, 2048)) }),
		"P-256": holder(func() crypto.Signer { return ecKey(elliptic.P256()) }),
		"P-384": holder(func() crypto.Signer { return ecKey(elliptic.P384()) }),
	}
)

func holder(newKey func() crypto.Signer) func() party {
	return sync.OnceValue(func() party { return certify("holder", newKey(), new(ca())) })
}

func ecKey(curve elliptic.Curve) crypto.Signer { return must(ecdsa.GenerateKey(curve, rand.Reader)) }

// certify makes a root if issuer is nil. It is valid at the real time, because
// OpenSSL knows no other.
func certify(name string, key crypto.Signer, issuer *party) party {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, SubjectKeyId: []byte(rand.Text()),
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	if issuer == nil {
		issuer = &party{template, key}
	}
	return party{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, issuer.cert, key.Public(), issuer.key)))), key}
}

func (p party) sign(opts SignOptions) []byte { return must(Sign(application, p.cert, p.key, opts)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func tlv(t tag.Tag, parts ...[]byte) []byte { return must(appendDER(nil, t, slices.Concat(parts...))) }

// recode rewrites DER with every constructed value written by wrap.
func recode(der cryptobyte.String, wrap func(t tag.Tag, content []byte) []byte) (out []byte) {
	var content cryptobyte.String
	var t tag.Tag
	for der.ReadAnyASN1(&content, &t) {
		if t&constructedBit == 0 {
			out = append(out, tlv(t, content)...)
		} else {
			out = append(out, wrap(t, recode(content, wrap))...)
		}
	}
	return out
}

func indefinite(t tag.Tag, content []byte) []byte {
	return slices.Concat([]byte{byte(t), 0x80}, content, []byte{0, 0})
}

func padded(t tag.Tag, content []byte) []byte {
	return append([]byte{byte(t), 0x85, 0, 0, 0, byte(len(content) >> 8), byte(len(content))}, content...)
}

// A workspace is a folder in which OpenSSL runs.
type workspace struct{ testenv.Folder }

// newWorkspace holds ca.pem, signer.pem and their keys.
func newWorkspace(t *testing.T, signer party) workspace {
	w := workspace{testenv.NewFolder(t)}
	w.PutPair("ca", ca().cert, ca().key)
	w.PutPair("signer", signer.cert, signer.key)
	return w
}

// sign returns what `openssl cms -sign` makes of content.
func (w workspace) sign(content []byte, options string) []byte {
	w.Put("content", content)
	w.OpenSSL("cms -sign -binary -in content -out message -outform DER -signer signer.pem -inkey signer.key " + options)
	return w.Get("message")
}

// wantError demands an error of this kind that mentions cause, or none if kind is nil.
func wantError(t *testing.T, err, kind error, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || err != nil && !strings.Contains(err.Error(), cause) {
		t.Fatalf("got error %v, want %v mentioning %q", err, kind, cause)
	}
}
