// Package jpkiap answers the commands that a reader sends to the JPKI
// application. The virtual card and the software element's applet both run it,
// and differ only in the Token they give it.
//
// No official specification of these commands is public. They follow what open
// clients have observed on cards; where nothing was observed, the status words
// are those of ISO/IEC 7816-4.
package jpkiap

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/tsm/gp"
)

// AID names the JPKI application.
const AID gp.AID = "\xD3\x92\xF0\x00\x26\x01\x00\x00\x00\x01"

// ModulusSize is the size in bytes of every key's modulus and signatures.
const ModulusSize = 256

// A Token is the persistent memory and the access rules behind a Session.
type Token interface {
	// Label is the label in the token information.
	Label() string
	// Contents returns a kind's usable key and its PIN, or two nils. The
	// Session changes the PIN in place.
	Contents(kind.Kind) (*Credential, *PIN)
	// CertificateNeedsPIN reports whether reading the kind's certificate takes
	// its PIN.
	CertificateNeedsPIN(kind.Kind) bool
	// AuthorizeSignature decides whether the kind's key may sign input now. A
	// signature follows every yes, so it may spend what it relied on.
	AuthorizeSignature(k kind.Kind, pinVerified bool, input []byte) bool
}

// A Credential is a key with its certificate and that of its CA.
type Credential struct {
	Key           Key    `json:"key"`
	Certificate   []byte `json:"certificate"`
	CACertificate []byte `json:"ca_certificate"`
}

// A Key is an RSA private key that is saved as PKCS #1 in base64.
type Key struct{ RSA *rsa.PrivateKey }

// Check returns an error unless the key is RSA-2048 with exponent 65537.
func (k Key) Check() error {
	if k.RSA == nil || k.RSA.N == nil || k.RSA.N.BitLen() != 8*ModulusSize || k.RSA.E != 65537 {
		return errors.New("the key is not RSA-2048 with exponent 65537")
	}
	return nil
}

// Modulus returns the modulus in ModulusSize bytes.
func (k Key) Modulus() []byte { return k.RSA.N.FillBytes(make([]byte, ModulusSize)) }

// MarshalText implements encoding.TextMarshaler.
func (k Key) MarshalText() ([]byte, error) {
	if err := k.Check(); err != nil {
		return nil, err
	}
	return base64.StdEncoding.AppendEncode(nil, x509.MarshalPKCS1PrivateKey(k.RSA)), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Key) UnmarshalText(text []byte) error {
	der, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		return fmt.Errorf("decoding a key: %w", err)
	}
	if k.RSA, err = x509.ParsePKCS1PrivateKey(der); err != nil {
		return fmt.Errorf("parsing a key: %w", err)
	}
	return nil
}
