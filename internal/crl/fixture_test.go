package crl

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/testenv"
)

var revokedAt = time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)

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

type authority struct {
	cert *x509.Certificate
	key  crypto.Signer
}

// newCA returns a root. All share a name, as the generations of a JPKI CA do.
func newCA(key crypto.Signer, edits ...func(*x509.Certificate)) authority {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "CA"}, NotBefore: revokedAt, NotAfter: revokedAt.AddDate(50, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	for _, edit := range edits {
		edit(template)
	}
	return authority{must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)))), key}
}

// nameInUTF8 keeps the name and changes its string type from PrintableString.
func nameInUTF8(c *x509.Certificate) {
	c.RawSubject = seq(tlv(tag.SET, seq(der(asn1.ObjectIdentifier{2, 5, 4, 3}), tlv(tag.UTF8String, []byte("CA")))))
}

func tlv(t tag.Tag, parts ...[]byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(t, func(b *cryptobyte.Builder) { b.AddBytes(slices.Concat(parts...)) })
	return b.BytesOrPanic()
}

func seq(parts ...[]byte) []byte { return tlv(tag.SEQUENCE, parts...) }
func der(value any) []byte       { return must(asn1.Marshal(value)) }

func ext(oid asn1.ObjectIdentifier, critical bool, value []byte) []byte {
	return der(pkix.Extension{Id: oid, Critical: critical, Value: value})
}

func extensions(list ...[]byte) []byte { return tlv(constructed(0), seq(list...)) }

func entry(serial any, exts ...[]byte) []byte {
	if exts == nil {
		return seq(der(serial), der(revokedAt))
	}
	return seq(der(serial), der(revokedAt), seq(exts...))
}

func reason(code int) []byte { return ext(oidReasonCode, false, der(asn1.Enumerated(code))) }

// crl signs a CRL with these fields after thisUpdate. The key must be ECDSA.
func (ca authority) crl(fields ...[]byte) []byte {
	algorithm := seq(der(asn1.ObjectIdentifier{1, 2, 840, 10045, 4, 3, 2}))
	tbs := seq(der(1), algorithm, ca.cert.RawSubject, der(revokedAt), slices.Concat(fields...))
	digest := sha256.Sum256(tbs)
	return seq(tbs, algorithm, tlv(tag.BIT_STRING, []byte{0}, must(ca.key.Sign(rand.Reader, digest[:], crypto.SHA256))))
}

// longCRL lists this many serials, each with a reason.
func (ca authority) longCRL(entries int) []byte {
	const first = 0x10000000
	one := entry(first, reason(1))
	list := bytes.Repeat(one, entries)
	for i := range entries {
		copy(list[i*len(one)+5:], []byte{byte(i >> 16), byte(i >> 8), byte(i)})
	}
	return ca.crl(seq(list))
}

func armour(der []byte) []byte { return pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}) }

func readAll(input []byte, issuers ...*x509.Certificate) (header Header, entries []Entry, err error) {
	header, err = Read(bytes.NewReader(input), issuers, func(e Entry) error {
		entries = append(entries, e)
		return nil
	})
	return header, entries, err
}

const opensslConfig = `
[ca]
default_ca = this
[this]
database = index.txt
crlnumber = number.txt
certificate = ca.pem
private_key = ca.key
default_md = sha256
default_crl_days = 7
[keyid]
authorityKeyIdentifier = keyid:always
[partition]
issuingDistributionPoint = critical, @point
[point]
fullname = URI:http://crl.example/7.crl, dirName:municipality
onlyuser = TRUE
[relative]
issuingDistributionPoint = critical, @below
[below]
relativename = rdn
[rdn]
CN = Kiyose-shi CRLDP
[municipality]
0.CN = CA
1.CN = Kiyose-shi CRLDP
[cas]
issuingDistributionPoint = critical, onlyCA:TRUE
[attributes]
issuingDistributionPoint = critical, onlyAA:TRUE
[indirect]
issuingDistributionPoint = critical, indirectCRL:TRUE
[reasons]
issuingDistributionPoint = critical, onlysomereasons:keyCompromise
[delta]
2.5.29.27 = critical, ASN1:INTEGER:1
[critical]
1.2.3 = critical, ASN1:NULL
[harmless]
1.2.3 = ASN1:NULL
[holder]
crlDistributionPoints = URI:http://crl.example/7.crl, dirName:municipality
`

const opensslIndex = "R\t400101000000Z\t240102030405Z\t01\tunknown\t/CN=a\n" +
	"V\t400101000000Z\t\t02\tunknown\t/CN=b\n" +
	"R\t400101000000Z\t240102030405Z,holdInstruction,holdInstructionReject\t80\tunknown\t/CN=c\n" +
	"R\t400101000000Z\t240102030405Z,keyTime,20240101000000Z\t7FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF\tunknown\t/CN=d\n"

// openssl runs a command as ca, in a folder of its own, and returns its -out file.
func (ca authority) openssl(t *testing.T, command string) []byte {
	t.Helper()
	dir := t.TempDir()
	for name, data := range map[string][]byte{
		"ca.pem":     pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ca.cert.Raw}),
		"ca.key":     pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(ca.key))}),
		"ca.cnf":     []byte(opensslConfig),
		"index.txt":  []byte(opensslIndex),
		"number.txt": []byte("2A\n"),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := testenv.OpenSSL(t, dir, strings.Fields(command+" -out out")...); err != nil {
		t.Fatalf("openssl %s: %v\n%s", command, err, out)
	}
	return must(os.ReadFile(filepath.Join(dir, "out")))
}

func (ca authority) gencrl(t *testing.T, options string) []byte {
	t.Helper()
	return ca.openssl(t, "ca -config ca.cnf -gencrl "+options)
}

// wantError demands an error of this kind and no other that mentions cause, or
// none if kind is nil.
func wantError(t *testing.T, err, kind error, cause string) {
	t.Helper()
	if !errors.Is(err, kind) || err != nil && !strings.Contains(err.Error(), cause) {
		t.Fatalf("got error %v, want %v mentioning %q", err, kind, cause)
	}
	for _, other := range []error{ErrMalformed, ErrBadSignature, ErrUnsupported} {
		if errors.Is(err, other) && !errors.Is(kind, other) {
			t.Fatalf("error %v is also %v", err, other)
		}
	}
}
