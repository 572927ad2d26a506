package cms

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"time"

	"go.mozilla.org/pkcs7"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

var (
	oidContentHints         = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 16, 2, 4}  // RFC 2634, section 2.9
	oidSigningCertificate   = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 16, 2, 12} // RFC 2634, section 5.4
	oidSigningCertificateV2 = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 16, 2, 47} // RFC 5035, section 3
	oidOCSPResponse         = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 16, 2}         // RFC 5940

	tagDirectoryName = tag.Tag(4).ContextSpecific().Constructed()
)

// A Document is what a CAdES signature covers.
type Document struct {
	Digest [sha256.Size]byte
	Time   time.Time
	Hint   string // the description in the content-hints attribute
}

// SignDocument returns a detached CAdES baseline signature (ETSI EN 319 122-1,
// level B-B) in DER. It uses the key as [Sign] does.
func SignDocument(d Document, cert *x509.Certificate, key crypto.Signer, chain ...*x509.Certificate) ([]byte, error) {
	if d.Time.IsZero() || d.Hint == "" {
		return nil, errors.New("a document's signature needs a time and a hint")
	}
	hints := attribute(oidContentHints, func(b *cryptobyte.Builder) {
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			b.AddASN1(tag.UTF8String, func(b *cryptobyte.Builder) { b.AddBytes([]byte(d.Hint)) })
			b.AddASN1ObjectIdentifier(pkcs7.OIDData)
		})
	})
	signer := attribute(oidSigningCertificateV2, func(b *cryptobyte.Builder) {
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // SigningCertificateV2
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // certs
				b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // ESSCertIDv2, whose hash is SHA-256 by default
					b.AddASN1OctetString(sigalg.Digest(crypto.SHA256, cert.Raw))
				})
			})
		})
	})
	attributes, err := marshalAttributes(d.Digest[:], d.Time, hints, signer)
	if err != nil {
		return nil, fmt.Errorf("encoding signed attributes: %w", err)
	}
	sd := signedData{signer: cert, attributes: attributes}
	return sd.sign(key, chain)
}

// Claims are what a signer says beside the content.
type Claims struct {
	Time time.Time // the signingTime; zero if there is none that can be read
	Hint string    // the description in the content-hints attribute
	// NamesSigner says that there is a signing-certificate-v2 attribute.
	NamesSigner bool
}

// Claims returns the signer's claims. They are signed only if verifying succeeds.
func (m *Message) Claims() Claims {
	signed, _ := readAttributes(m.data.attributes) // verifying reports the error
	return Claims{Time: signed.time, Hint: signed.hint, NamesSigner: signed.certificateV2 != nil}
}

// WithEvidence returns the signature in DER, detached, with a chain and an
// OCSPResponse in place of whatever unsigned data it came with.
func (m *Message) WithEvidence(ocspResponse []byte, chain ...*x509.Certificate) ([]byte, error) {
	sd := *m.data
	sd.attached, sd.ocsp = false, ocspResponse
	return sd.encode(chain)
}

func readHint(values cryptobyte.String) string {
	var fields, description cryptobyte.String
	if !values.ReadASN1(&fields, tag.SEQUENCE) || !fields.ReadASN1(&description, tag.UTF8String) {
		return ""
	}
	return string(description)
}

// checkSigningCertificate demands that the first certificate in the value of a
// signing-certificate attribute, if there is one, is cert. Otherwise another
// certificate for the same key could stand in for the one that the signer meant.
func checkSigningCertificate(values cryptobyte.String, hash crypto.Hash, cert *x509.Certificate) error {
	if values == nil {
		return nil
	}
	unreadable := malformed("unreadable signing-certificate attribute")
	var fields, certs, first cryptobyte.String
	if !values.ReadASN1(&fields, tag.SEQUENCE) || !values.Empty() || !fields.ReadASN1(&certs, tag.SEQUENCE) || !certs.ReadASN1(&first, tag.SEQUENCE) {
		return unreadable
	}
	if first.PeekASN1Tag(tag.SEQUENCE) {
		var algorithm sigalg.Identifier
		if !algorithm.Read(&first) {
			return unreadable
		}
		if hash = algorithm.Hash(); hash == 0 || hash == crypto.MD5 {
			return fmt.Errorf("%w: the hash of the signing certificate is %s", ErrUnsupported, algorithm.OID)
		}
	}
	var digest []byte
	if !first.ReadASN1Bytes(&digest, tag.OCTET_STRING) {
		return unreadable
	}
	if !bytes.Equal(digest, sigalg.Digest(hash, cert.Raw)) || !first.Empty() && !bytes.Equal(first, issuerSerial(cert)) {
		return fmt.Errorf("%w: %w", ErrBadSignature, ErrOtherCertificate)
	}
	return nil
}

// issuerSerial is the IssuerSerial of RFC 5035, section 4.
func issuerSerial(cert *x509.Certificate) []byte {
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			b.AddASN1(tagDirectoryName, func(b *cryptobyte.Builder) { b.AddBytes(cert.RawIssuer) })
		})
		b.AddASN1BigInt(cert.SerialNumber)
	})
	return b.BytesOrPanic() // only a length beyond 4 GiB fails
}
