package cms

import (
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"time"

	"go.mozilla.org/pkcs7"

	"github.com/inro-pki/inro/internal/sigalg"
)

// SignOptions shape the message that [Sign] makes.
type SignOptions struct {
	Detached bool                // leave the content out
	Chain    []*x509.Certificate // included beside the signer's certificate
	Time     time.Time           // the signingTime; left out if zero
}

// Sign returns a DER message in which cert's holder signs content, with SHA-256
// and RSA PKCS #1 v1.5 or ECDSA.
//
// The key may be a smart card: its Sign method is called once and its error is
// wrapped. The library's own signing is of no use here, as it needs a key in
// memory and reads the wall clock.
func Sign(content []byte, cert *x509.Certificate, key crypto.Signer, opts SignOptions) ([]byte, error) {
	attributes, err := marshalAttributes(sigalg.Digest(crypto.SHA256, content), opts.Time)
	if err != nil {
		return nil, fmt.Errorf("encoding signed attributes: %w", err)
	}
	sd := signedData{content: content, attached: !opts.Detached, signer: cert, attributes: attributes}
	return sd.sign(key, opts.Chain)
}

// sign has key sign the attributes, and returns the whole message.
func (sd *signedData) sign(key crypto.Signer, chain []*x509.Certificate) ([]byte, error) {
	alg, err := sigalg.ForKey(sd.signer.PublicKey)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	alg.Hash = crypto.SHA256
	sd.digestAlgorithm = sigalg.Identifier{OID: pkcs7.OIDDigestAlgorithmSHA256} // no parameters: RFC 5754, section 2
	sd.signatureAlgorithm = alg.Identifier()
	digest, err := signedDigest(alg, sd.attributes)
	if err != nil {
		return nil, fmt.Errorf("encoding signed attributes: %w", err)
	}
	if sd.signature, err = key.Sign(rand.Reader, digest, alg.Hash); err != nil {
		return nil, fmt.Errorf("signing a CMS message: %w", err)
	}
	der, err := sd.encode(chain)
	if err != nil {
		return nil, fmt.Errorf("encoding a CMS message: %w", err)
	}
	return der, nil
}

// Digest is what the key is asked to sign when Sign is given content and no
// time: the SHA-256 of the signed attributes, which are then only its type and digest.
func Digest(content []byte) ([sha256.Size]byte, error) {
	attributes, err := marshalAttributes(sigalg.Digest(crypto.SHA256, content), time.Time{})
	if err != nil {
		return [sha256.Size]byte{}, fmt.Errorf("encoding signed attributes: %w", err)
	}
	digest, err := signedDigest(sigalg.Algorithm{Hash: crypto.SHA256}, attributes)
	if err != nil {
		return [sha256.Size]byte{}, fmt.Errorf("encoding signed attributes: %w", err)
	}
	return [sha256.Size]byte(digest), nil
}
