// Package sigalg is the one list of signature algorithms accepted in CMS
// messages, OCSP responses and CRLs: RSA PKCS #1 v1.5, RSA-PSS and ECDSA, each
// with SHA-256, SHA-384 or SHA-512. Unlike crypto/x509 it verifies a digest,
// so what was signed need not be in memory.
package sigalg

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/asn1"
	"errors"
	"fmt"
)

// A Scheme is a way to sign a digest.
type Scheme int

// The accepted schemes.
const (
	PKCS1v15 Scheme = iota + 1
	PSS
	ECDSA
)

// An Algorithm is a scheme with its hash.
type Algorithm struct {
	Scheme Scheme
	Hash   crypto.Hash
}

// RFC 3279, RFC 4055 and RFC 5758. The weak ones are listed so that they are
// refused by name.
var signatureOIDs = map[Algorithm]asn1.ObjectIdentifier{
	{PKCS1v15, crypto.MD5}:    {1, 2, 840, 113549, 1, 1, 4},
	{PKCS1v15, crypto.SHA1}:   {1, 2, 840, 113549, 1, 1, 5},
	{PKCS1v15, crypto.SHA224}: {1, 2, 840, 113549, 1, 1, 14},
	{PKCS1v15, crypto.SHA256}: {1, 2, 840, 113549, 1, 1, 11},
	{PKCS1v15, crypto.SHA384}: {1, 2, 840, 113549, 1, 1, 12},
	{PKCS1v15, crypto.SHA512}: {1, 2, 840, 113549, 1, 1, 13},
	{ECDSA, crypto.SHA1}:      {1, 2, 840, 10045, 4, 1},
	{ECDSA, crypto.SHA224}:    {1, 2, 840, 10045, 4, 3, 1},
	{ECDSA, crypto.SHA256}:    {1, 2, 840, 10045, 4, 3, 2},
	{ECDSA, crypto.SHA384}:    {1, 2, 840, 10045, 4, 3, 3},
	{ECDSA, crypto.SHA512}:    {1, 2, 840, 10045, 4, 3, 4},
}

var (
	oidPSS    = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 10}
	oidRSAKey = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 1}
	oidECKey  = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
)

// Signature returns the algorithm that id names, or the reason to refuse it.
func (id Identifier) Signature() (Algorithm, error) {
	if id.OID.Equal(oidPSS) {
		return accept(Algorithm{PSS, pssHash(id.Parameters)})
	}
	for alg, oid := range signatureOIDs {
		if oid.Equal(id.OID) && id.hasNoParameters() {
			return accept(alg)
		}
	}
	return Algorithm{}, fmt.Errorf("the signature algorithm %s is unknown", id.OID)
}

// SignatureWith is [Identifier.Signature] for CMS, which names the hash apart
// and may name only the kind of key here (RFC 3370, section 3.2).
func (id Identifier) SignatureWith(h crypto.Hash) (Algorithm, error) {
	switch {
	case id.OID.Equal(oidRSAKey):
		return accept(Algorithm{PKCS1v15, h})
	case id.OID.Equal(oidECKey):
		return accept(Algorithm{ECDSA, h})
	}
	if err := checkSignatureHash(h); err != nil {
		return Algorithm{}, err
	}
	alg, err := id.Signature()
	if err == nil && alg.Hash != h {
		return Algorithm{}, fmt.Errorf("the signature uses %s but the digest %s", alg.Hash, h)
	}
	return alg, err
}

func accept(alg Algorithm) (Algorithm, error) {
	if err := checkSignatureHash(alg.Hash); err != nil {
		return Algorithm{}, err
	}
	return alg, nil
}

// ForKey returns the algorithm to sign with: PKCS #1 v1.5 or ECDSA, with
// SHA-256 unless the curve is stronger (RFC 5480, section 4).
func ForKey(key crypto.PublicKey) (Algorithm, error) {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return Algorithm{PKCS1v15, crypto.SHA256}, nil
	case *ecdsa.PublicKey:
		if key.Curve == elliptic.P384() {
			return Algorithm{ECDSA, crypto.SHA384}, nil
		}
		return Algorithm{ECDSA, crypto.SHA256}, nil
	default:
		return Algorithm{}, fmt.Errorf("a key of type %T is neither RSA nor ECDSA", key)
	}
}

// Identifier names a PKCS #1 v1.5 or ECDSA algorithm. PSS is only ever read.
func (a Algorithm) Identifier() Identifier {
	id := Identifier{OID: signatureOIDs[a]}
	if a.Scheme == PKCS1v15 {
		id.Parameters = null()
	}
	return id
}

// Verify returns nil if signature is key's signature of digest.
func (a Algorithm) Verify(key crypto.PublicKey, digest, signature []byte) error {
	rsaKey, isRSA := key.(*rsa.PublicKey)
	ecKey, isEC := key.(*ecdsa.PublicKey)
	switch {
	case a.Scheme == PKCS1v15 && isRSA:
		return rsa.VerifyPKCS1v15(rsaKey, a.Hash, digest, signature)
	case a.Scheme == PSS && isRSA:
		return rsa.VerifyPSS(rsaKey, a.Hash, digest, signature, nil)
	case a.Scheme == ECDSA && isEC:
		if !ecdsa.VerifyASN1(ecKey, digest, signature) {
			return errors.New("ECDSA verification error")
		}
		return nil
	default:
		return fmt.Errorf("the signature algorithm does not fit a key of type %T", key)
	}
}
