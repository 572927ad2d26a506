package cms

import (
	"bytes"
	"crypto"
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
	alg, signed, err := m.check()
	switch {
	case err != nil:
		return err
	case m.data.attached && !bytes.Equal(content, m.data.content):
		return fmt.Errorf("%w: the attached content is not the expected one: %w", ErrBadSignature, ErrOtherContent)
	case !bytes.Equal(signed.digest, sigalg.Digest(alg.Hash, content)):
		return fmt.Errorf("%w: %w", ErrBadSignature, ErrOtherContent)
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

// VerifyDigest is [Message.Verify] for content that is known only by its digest,
// under the hash that the signer used.
func (m *Message) VerifyDigest(digest []byte) error {
	alg, signed, err := m.check()
	switch {
	case err != nil:
		return err
	case len(digest) != alg.Hash.Size():
		return fmt.Errorf("%w, which is %s", ErrOtherHash, alg.Hash)
	case !bytes.Equal(signed.digest, digest), m.data.attached && !bytes.Equal(digest, sigalg.Digest(alg.Hash, m.data.content)):
		return fmt.Errorf("%w: %w", ErrBadSignature, ErrOtherContent)
	}
	if err := m.verifyDirectly(alg); err != nil {
		return fmt.Errorf("%w: %w", ErrBadSignature, err)
	}
	return nil
}

// check is the part of verifying that needs neither the content nor the key.
func (m *Message) check() (alg sigalg.Algorithm, signed attributes, err error) {
	if alg, err = m.data.signatureAlgorithm.SignatureWith(m.data.digestAlgorithm.Hash()); err != nil {
		return alg, signed, fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	if signed, err = readAttributes(m.data.attributes); err != nil {
		return alg, signed, err
	}
	if !signed.contentType.Equal(pkcs7.OIDData) {
		return alg, signed, fmt.Errorf("%w: the content-type attribute is %s, not data", ErrBadSignature, signed.contentType)
	}
	if err := checkSigningCertificate(signed.certificateV1, crypto.SHA1, m.data.signer); err != nil {
		return alg, signed, err
	}
	return alg, signed, checkSigningCertificate(signed.certificateV2, crypto.SHA256, m.data.signer)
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
