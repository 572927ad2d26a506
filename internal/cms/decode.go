package cms

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"math/big"

	"go.mozilla.org/pkcs7"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

// signedData is what matters of a SignedData with its one SignerInfo. The rest
// (revocation data, unsigned attributes, versions) is not signed and is dropped.
type signedData struct {
	content  []byte
	attached bool

	signer             *x509.Certificate
	digestAlgorithm    sigalg.Identifier
	attributes         []byte // the members of signedAttrs; empty if absent
	signatureAlgorithm sigalg.Identifier
	signature          []byte

	ocsp []byte // an OCSPResponse to write; never read
}

// The context-specific tags of RFC 5652, sections 3, 5 and 10.2.1.
var (
	tagContent            = tag.Tag(0).ContextSpecific().Constructed()
	tagCertificates       = tag.Tag(0).ContextSpecific().Constructed()
	tagCRLs               = tag.Tag(1).ContextSpecific().Constructed()
	tagOtherRevocation    = tag.Tag(1).ContextSpecific().Constructed()
	tagKeyIdentifier      = tag.Tag(0).ContextSpecific()
	tagSignedAttributes   = tag.Tag(0).ContextSpecific().Constructed()
	tagUnsignedAttributes = tag.Tag(1).ContextSpecific().Constructed()
)

func decode(der cryptobyte.String) (*signedData, error) {
	var (
		info, wrapper, fields               cryptobyte.String
		encapsulated, certificates, signers cryptobyte.String
		kind                                asn1.ObjectIdentifier
	)
	if !der.ReadASN1(&info, tag.SEQUENCE) || !info.ReadASN1ObjectIdentifier(&kind) {
		return nil, malformed("not a ContentInfo")
	}
	if !kind.Equal(pkcs7.OIDSignedData) {
		return nil, fmt.Errorf("%w: its type is %s, not signed data", ErrUnsupported, kind)
	}
	if !info.ReadASN1(&wrapper, tagContent) || !info.Empty() ||
		!wrapper.ReadASN1(&fields, tag.SEQUENCE) || !wrapper.Empty() ||
		!fields.SkipASN1(tag.INTEGER) || // version
		!fields.SkipASN1(tag.SET) || // digestAlgorithms
		!fields.ReadASN1(&encapsulated, tag.SEQUENCE) ||
		!fields.ReadOptionalASN1(&certificates, nil, tagCertificates) ||
		!fields.SkipOptionalASN1(tagCRLs) ||
		!fields.ReadASN1(&signers, tag.SET) || !fields.Empty() {
		return nil, malformed("unreadable SignedData")
	}
	var sd signedData
	if err := sd.readContent(encapsulated); err != nil {
		return nil, err
	}
	if err := sd.readSigner(signers, certificates); err != nil {
		return nil, err
	}
	return &sd, nil
}

func (sd *signedData) readContent(fields cryptobyte.String) error {
	var kind asn1.ObjectIdentifier
	if !fields.ReadASN1ObjectIdentifier(&kind) {
		return malformed("unreadable content type")
	}
	if !kind.Equal(pkcs7.OIDData) {
		return fmt.Errorf("%w: the content's type is %s, not data", ErrUnsupported, kind)
	}
	if !fields.ReadOptionalASN1OctetString(&sd.content, &sd.attached, tagContent) || !fields.Empty() {
		return malformed("unreadable content")
	}
	return nil
}

func (sd *signedData) readSigner(signers, certificates cryptobyte.String) (err error) {
	if signers.Empty() {
		return malformed("it has no signer")
	}
	var fields, attributes cryptobyte.String
	var id signerID
	if !signers.ReadASN1(&fields, tag.SEQUENCE) ||
		!fields.SkipASN1(tag.INTEGER) || // version
		!id.read(&fields) ||
		!sd.digestAlgorithm.Read(&fields) ||
		!fields.ReadOptionalASN1(&attributes, nil, tagSignedAttributes) ||
		!sd.signatureAlgorithm.Read(&fields) ||
		!fields.ReadASN1Bytes(&sd.signature, tag.OCTET_STRING) ||
		!fields.SkipOptionalASN1(tagUnsignedAttributes) || !fields.Empty() {
		return malformed("unreadable SignerInfo")
	}
	if !signers.Empty() {
		return fmt.Errorf("%w: it has more than one signer", ErrUnsupported)
	}
	sd.attributes = attributes
	sd.signer, err = id.find(certificates)
	return err
}

// A signerID is a SignerIdentifier: a key identifier, or else issuer and serial.
type signerID struct {
	keyID  []byte
	issuer cryptobyte.String
	serial big.Int
}

func (id *signerID) read(s *cryptobyte.String) bool {
	if s.PeekASN1Tag(tagKeyIdentifier) {
		return s.ReadASN1Bytes(&id.keyID, tagKeyIdentifier) && len(id.keyID) > 0
	}
	var fields cryptobyte.String
	return s.ReadASN1(&fields, tag.SEQUENCE) && fields.ReadASN1Element(&id.issuer, tag.SEQUENCE) &&
		fields.ReadASN1Integer(&id.serial) && fields.Empty()
}

func (id *signerID) names(cert *x509.Certificate) bool {
	if id.keyID != nil {
		return bytes.Equal(id.keyID, cert.SubjectKeyId)
	}
	return bytes.Equal(id.issuer, cert.RawIssuer) && id.serial.Cmp(cert.SerialNumber) == 0
}

// find returns the first certificate in the set that id names. The others need
// not be readable: they may be attribute certificates, or quirky old roots.
func (id *signerID) find(set cryptobyte.String) (*x509.Certificate, error) {
	var der cryptobyte.String
	var unreadable error
	for set.ReadAnyASN1Element(&der, new(tag.Tag)) {
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			unreadable = err
		} else if id.names(cert) {
			return cert, nil
		}
	}
	if unreadable != nil {
		return nil, fmt.Errorf("%w: the signer's certificate is missing or unreadable: %w", ErrMalformed, unreadable)
	}
	return nil, malformed("the signer's certificate is not included")
}
