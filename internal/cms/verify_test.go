package cms

import (
	"crypto"
	"crypto/rand"
	"encoding/asn1"
	"slices"
	"testing"
	"time"

	"go.mozilla.org/pkcs7"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

func TestVerifyRefusesWeakMessagesByOpenSSL(t *testing.T) {
	for _, tc := range []struct{ key, options, cause string }{
		{"RSA", "-md sha1", "SHA-1"},
		{"RSA", "-md md5", "MD5"},
		{"RSA", "-md sha224", "SHA-224"},
		{"RSA", "-md sha1 -keyopt rsa_padding_mode:pss", "SHA-1"},
		{"P-256", "-md sha1", "SHA-1"},
		{"RSA", "-noattr", "no signed attributes"},
	} {
		m := must(Parse(newWorkspace(t, holders[tc.key]()).sign(application, tc.options)))
		wantError(t, m.Verify(application), ErrUnsupported, tc.cause)
	}
}

func TestVerifyJudgesSignedAttributes(t *testing.T) {
	attr := func(oid asn1.ObjectIdentifier, value any) []byte {
		return tlv(tag.SEQUENCE, must(asn1.Marshal(oid)), tlv(tag.SET, must(asn1.Marshal(value))))
	}
	kind := attr(pkcs7.OIDAttributeContentType, pkcs7.OIDData)
	otherKind := attr(pkcs7.OIDAttributeContentType, pkcs7.OIDSignedData)
	digest := attr(pkcs7.OIDAttributeMessageDigest, sigalg.Digest(crypto.SHA256, application))
	for name, tc := range map[string]struct {
		attributes [][]byte
		want       error
		cause      string
	}{
		"sorted":             {[][]byte{kind, digest}, nil, ""},
		"unsorted":           {[][]byte{digest, kind}, nil, ""},
		"wrong content type": {[][]byte{otherKind, digest}, ErrBadSignature, "content-type"},
		"no content type":    {[][]byte{digest}, ErrMalformed, "content-type"},
		"two content types":  {[][]byte{kind, otherKind, digest}, ErrMalformed, "repeated"},
		"no digest":          {[][]byte{kind}, ErrMalformed, "message-digest"},
		"two digests":        {[][]byte{kind, digest, digest}, ErrMalformed, "repeated"},
	} {
		t.Run(name, func(t *testing.T) {
			signer := holders["P-256"]()
			sd := must(decode(signer.sign(SignOptions{})))
			sd.attributes = slices.Concat(tc.attributes...)
			sd.signature = must(signer.key.Sign(rand.Reader, sigalg.Digest(crypto.SHA256, tlv(tag.SET, sd.attributes)), crypto.SHA256))
			der := must(sd.encode(nil))
			wantError(t, must(Parse(der)).Verify(application), tc.want, tc.cause)
			if tc.want == nil {
				w := newWorkspace(t, signer)
				w.Put("message", der)
				w.OpenSSL("cms -verify -binary -inform DER -in message -CAfile ca.pem")
			}
		})
	}
}

func TestVerifyJudgesUnsignedFields(t *testing.T) {
	for name, tc := range map[string]struct {
		edit func(*signedData)
		want error
	}{
		"key type as algorithm": {func(sd *signedData) { sd.signatureAlgorithm.OID = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1} }, nil},
		"other content":         {func(sd *signedData) { sd.content = []byte("swapped") }, ErrBadSignature},
		"other certificate":     {func(sd *signedData) { sd.signer = ca().cert }, ErrBadSignature},
		"other kind of key":     {func(sd *signedData) { sd.signer = holders["RSA"]().cert }, ErrBadSignature},
		"SHA-1 signature":       {func(sd *signedData) { sd.signatureAlgorithm.OID = pkcs7.OIDDigestAlgorithmECDSASHA1 }, ErrUnsupported},
		"two hashes":            {func(sd *signedData) { sd.signatureAlgorithm.OID = pkcs7.OIDDigestAlgorithmECDSASHA384 }, ErrUnsupported},
		"unknown algorithm":     {func(sd *signedData) { sd.signatureAlgorithm.OID = asn1.ObjectIdentifier{1, 2, 3} }, ErrUnsupported},
	} {
		t.Run(name, func(t *testing.T) {
			sd := must(decode(holders["P-256"]().sign(SignOptions{})))
			tc.edit(sd)
			wantError(t, must(Parse(must(sd.encode(nil)))).Verify(application), tc.want, "")
		})
	}
}

func TestVerifyLeavesValidityToTheCaller(t *testing.T) {
	signer := holders["P-256"]()
	for _, year := range []int{1970, 9999} {
		m := must(Parse(signer.sign(SignOptions{Time: time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)})))
		wantError(t, m.Verify(application), nil, "")
		if !m.Signer().NotAfter.Equal(signer.cert.NotAfter) || !m.Signer().NotBefore.Equal(signer.cert.NotBefore) {
			t.Error("Verify changed the signer's validity")
		}
	}
}
