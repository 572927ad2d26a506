package cms

import (
	"bytes"
	"crypto/x509"
	"slices"

	"go.mozilla.org/pkcs7"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// version is that of SignedData and of SignerInfo when the content is data and
// the signer is named by issuer and serial (RFC 5652, sections 5.1 and 5.3).
const version = 1

// versionWithOCSP is that of SignedData with revocation data other than CRLs.
const versionWithOCSP = 5

// encode returns sd as a DER ContentInfo that carries the signer's certificate
// and chain.
func (sd *signedData) encode(chain []*x509.Certificate) ([]byte, error) {
	certificates := [][]byte{sd.signer.Raw}
	for _, cert := range chain {
		certificates = append(certificates, cert.Raw)
	}
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1ObjectIdentifier(pkcs7.OIDSignedData)
		b.AddASN1(tagContent, func(b *cryptobyte.Builder) {
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
				if sd.ocsp == nil {
					b.AddASN1Int64(version)
				} else {
					b.AddASN1Int64(versionWithOCSP)
				}
				b.AddASN1(tag.SET, func(b *cryptobyte.Builder) { b.AddValue(sd.digestAlgorithm) })
				b.AddASN1(tag.SEQUENCE, sd.addContent)
				b.AddASN1(tagCertificates, func(b *cryptobyte.Builder) { b.AddBytes(setOf(certificates)) })
				if sd.ocsp != nil {
					b.AddASN1(tagCRLs, sd.addOCSP)
				}
				b.AddASN1(tag.SET, func(b *cryptobyte.Builder) { b.AddASN1(tag.SEQUENCE, sd.addSigner) })
			})
		})
	})
	return b.Bytes()
}

func (sd *signedData) addContent(b *cryptobyte.Builder) {
	b.AddASN1ObjectIdentifier(pkcs7.OIDData)
	if sd.attached {
		b.AddASN1(tagContent, func(b *cryptobyte.Builder) { b.AddASN1OctetString(sd.content) })
	}
}

func (sd *signedData) addOCSP(b *cryptobyte.Builder) {
	b.AddASN1(tagOtherRevocation, func(b *cryptobyte.Builder) {
		b.AddASN1ObjectIdentifier(oidOCSPResponse)
		b.AddBytes(sd.ocsp)
	})
}

func (sd *signedData) addSigner(b *cryptobyte.Builder) {
	b.AddASN1Int64(version)
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(sd.signer.RawIssuer)
		b.AddASN1BigInt(sd.signer.SerialNumber)
	})
	b.AddValue(sd.digestAlgorithm)
	if len(sd.attributes) > 0 {
		b.AddASN1(tagSignedAttributes, func(b *cryptobyte.Builder) { b.AddBytes(sd.attributes) })
	}
	b.AddValue(sd.signatureAlgorithm)
	b.AddASN1OctetString(sd.signature)
}

// setOf returns the content of a DER SET OF: its distinct members, sorted
// (X.690, section 11.6).
func setOf(members [][]byte) []byte {
	sorted := slices.SortedFunc(slices.Values(members), bytes.Compare)
	return bytes.Join(slices.CompactFunc(sorted, bytes.Equal), nil)
}
