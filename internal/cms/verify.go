package cms

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"go.mozilla.org/pkcs7"

	"github.com/inro-pki/inro/internal/sigalg"
)

// Verify returns nil if the key of [Message.Signer] has signed content, which
// must equal the attached content if there is any.
//
// It does not judge the certificate: chain, validity, usage and status are the
// caller's to check, by the caller's clock. The signingTime is the signer's own
// claim and is ignored.
func (m *Message) Verify(content []byte) error {
	alg, err := m.data.signatureAlgorithm.SignatureWith(m.data.digestAlgorithm.Hash())
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	signed, err := readAttributes(m.data.attributes)
	if err != nil {
		return err
	}
	switch {
	case !signed.contentType.Equal(pkcs7.OIDData):
		return fmt.Errorf("%w: the content-type attribute is %s, not data", ErrBadSignature, signed.contentType)
	case m.data.attached && !bytes.Equal(content, m.data.content):
		return fmt.Errorf("%w: the attached content is not the expected one", ErrBadSignature)
	case !bytes.Equal(signed.digest, sigalg.Digest(alg.Hash, content)):
		return fmt.Errorf("%w: the signed digest is not that of the content", ErrBadSignature)
	}
	// The library has no PSS, and it sorts the attributes before hashing them,
	// where OpenSSL takes them in the order in which they were signed and sent.
	if alg.Scheme == sigalg.PSS || !signed.inDEROrder {
		err = m.verifyDirectly(alg)
	} else {
		err = m.verifyByLibrary(alg, content)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrBadSignature, err)
	}
	return nil
}

func (m *Message) verifyByLibrary(alg sigalg.Algorithm, content []byte) error {
	// Even with no roots the library holds the signingTime against the
	// certificate's validity, which would report an expired card or a phone
	// with a wrong clock as a forgery.
	timeless := *m.data.signer
	timeless.NotBefore = time.Date(0, time.January, 0, 0, 0, 0, 0, time.UTC)
	timeless.NotAfter = time.Date(10001, time.January, 1, 0, 0, 0, 0, time.UTC)

	p7 := *m.library
	p7.Content = content
	p7.Certificates = []*x509.Certificate{&timeless}
	p7.Signers = slices.Clone(p7.Signers)
	p7.Signers[0].DigestEncryptionAlgorithm.Algorithm = alg.Identifier().OID
	return p7.VerifyWithChainAtTime(nil, time.Time{})
}

func (m *Message) verifyDirectly(alg sigalg.Algorithm) error {
	digest, err := signedDigest(alg, m.data.attributes)
	if err != nil {
		return err
	}
	return alg.Verify(m.data.signer.PublicKey, digest, m.data.signature)
}
