package ocsp

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

// A CertID names a certificate by its issuer and serial (RFC 6960, section 4.1.1).
type CertID struct {
	Raw      []byte      // the DER, which a response must echo
	Hash     crypto.Hash // 0 if unsupported
	NameHash []byte
	KeyHash  []byte
	Serial   *big.Int
}

// NewCertID names the certificate that issuer gave this serial. The hash is
// SHA-1, which every responder knows, or one of SHA-224 to SHA-512.
func NewCertID(issuer *x509.Certificate, serial *big.Int, h crypto.Hash) (CertID, error) {
	if !supportedHash(h) {
		return CertID{}, fmt.Errorf("naming a certificate: unsupported hash %s", h)
	}
	key, ok := publicKeyBits(issuer)
	if !ok || serial == nil {
		return CertID{}, errors.New("naming a certificate: a parsed issuer and a serial are needed")
	}
	id := CertID{
		Hash:     h,
		NameHash: sigalg.Digest(h, issuer.RawSubject),
		KeyHash:  sigalg.Digest(h, key),
		Serial:   new(big.Int).Set(serial),
	}
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddValue(sigalg.HashIdentifier(h))
		b.AddASN1OctetString(id.NameHash)
		b.AddASN1OctetString(id.KeyHash)
		b.AddASN1BigInt(id.Serial)
	})
	var err error
	if id.Raw, err = b.Bytes(); err != nil {
		return CertID{}, fmt.Errorf("naming a certificate: %w", err)
	}
	return id, nil
}

// IssuedBy reports whether id names issuer, by both name and key. The key is
// hashed anew: a subject key identifier may have been derived in any way.
func (id CertID) IssuedBy(issuer *x509.Certificate) bool {
	key, ok := publicKeyBits(issuer)
	return ok && supportedHash(id.Hash) &&
		bytes.Equal(id.KeyHash, sigalg.Digest(id.Hash, key)) &&
		bytes.Equal(id.NameHash, sigalg.Digest(id.Hash, issuer.RawSubject))
}

// equal compares values rather than Raw, since a responder may add or drop the
// hash's NULL parameters.
func (id CertID) equal(other CertID) bool {
	return id.Hash == other.Hash && id.Serial.Cmp(other.Serial) == 0 &&
		bytes.Equal(id.NameHash, other.NameHash) && bytes.Equal(id.KeyHash, other.KeyHash)
}

func readCertID(s *cryptobyte.String, id *CertID) bool {
	var raw, fields cryptobyte.String
	if !s.ReadASN1Element(&raw, tag.SEQUENCE) {
		return false
	}
	*id = CertID{Raw: raw, Serial: new(big.Int)}
	var hash sigalg.Identifier
	if !raw.ReadASN1(&fields, tag.SEQUENCE) ||
		!hash.Read(&fields) ||
		!fields.ReadASN1Bytes(&id.NameHash, tag.OCTET_STRING) ||
		!fields.ReadASN1Bytes(&id.KeyHash, tag.OCTET_STRING) ||
		!fields.ReadASN1Integer(id.Serial) {
		return false
	}
	if h := hash.Hash(); supportedHash(h) {
		id.Hash = h
	}
	return fields.Empty()
}

func supportedHash(h crypto.Hash) bool {
	switch h {
	case crypto.SHA1, crypto.SHA224, crypto.SHA256, crypto.SHA384, crypto.SHA512:
		return true
	default:
		return false
	}
}

// publicKeyBits returns the value of cert's subjectPublicKey, which is what
// OCSP hashes.
func publicKeyBits(cert *x509.Certificate) (key []byte, ok bool) {
	der := cryptobyte.String(cert.RawSubjectPublicKeyInfo)
	var fields cryptobyte.String
	ok = der.ReadASN1(&fields, tag.SEQUENCE) && fields.SkipASN1(tag.SEQUENCE) && fields.ReadASN1BitStringAsBytes(&key)
	return key, ok
}
