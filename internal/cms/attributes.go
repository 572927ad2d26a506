package cms

import (
	"bytes"
	"cmp"
	"encoding/asn1"
	"fmt"
	"time"

	"go.mozilla.org/pkcs7"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

// attributes is what verifying needs of the signed attributes.
type attributes struct {
	contentType asn1.ObjectIdentifier
	digest      []byte
	inDEROrder  bool

	time time.Time
	hint string
	// The values of the two signing-certificate attributes; nil if absent.
	certificateV1, certificateV2 cryptobyte.String
}

// readAttributes demands one content type and one message digest, each with
// one value (RFC 5652, sections 5.3, 11.1 and 11.2).
func readAttributes(set cryptobyte.String) (attributes, error) {
	if set.Empty() {
		return attributes{}, fmt.Errorf("%w: it has no signed attributes", ErrUnsupported)
	}
	found := attributes{inDEROrder: true}
	var previous []byte
	for !set.Empty() {
		var element cryptobyte.String
		if !set.ReadASN1Element(&element, tag.SEQUENCE) {
			return attributes{}, malformed("unreadable signed attributes")
		}
		if err := found.read(element); err != nil {
			return attributes{}, err
		}
		found.inDEROrder = found.inDEROrder && bytes.Compare(previous, element) <= 0
		previous = element
	}
	switch {
	case found.contentType == nil:
		return attributes{}, malformed("the content-type attribute is missing")
	case found.digest == nil:
		return attributes{}, malformed("the message-digest attribute is missing")
	}
	return found, nil
}

func (a *attributes) read(element cryptobyte.String) error {
	var fields, values cryptobyte.String
	var oid asn1.ObjectIdentifier
	if !element.ReadASN1(&fields, tag.SEQUENCE) || !fields.ReadASN1ObjectIdentifier(&oid) ||
		!fields.ReadASN1(&values, tag.SET) || !fields.Empty() {
		return malformed("unreadable signed attribute")
	}
	switch {
	case oid.Equal(pkcs7.OIDAttributeContentType):
		if a.contentType != nil || !values.ReadASN1ObjectIdentifier(&a.contentType) || !values.Empty() {
			return malformed("the content-type attribute is repeated or unreadable")
		}
	case oid.Equal(pkcs7.OIDAttributeMessageDigest):
		if a.digest != nil || !values.ReadASN1Bytes(&a.digest, tag.OCTET_STRING) || !values.Empty() {
			return malformed("the message-digest attribute is repeated or unreadable")
		}
	case oid.Equal(pkcs7.OIDAttributeSigningTime):
		// An offset can carry a time out of the years that have four digits.
		if _, err := asn1.Unmarshal(values, &a.time); err != nil || a.time.UTC().Year() < 1 || a.time.UTC().Year() > 9999 {
			a.time = time.Time{}
		}
	case oid.Equal(oidContentHints):
		a.hint = cmp.Or(a.hint, readHint(values))
	case oid.Equal(oidSigningCertificate):
		return keepOnce(&a.certificateV1, values)
	case oid.Equal(oidSigningCertificateV2):
		return keepOnce(&a.certificateV2, values)
	}
	return nil
}

func keepOnce(kept *cryptobyte.String, values cryptobyte.String) error {
	if *kept != nil || values.Empty() {
		return malformed("a signing-certificate attribute is repeated or empty")
	}
	*kept = values
	return nil
}

// marshalAttributes returns the members of signedAttrs for data with this
// digest. A zero signingTime is left out.
func marshalAttributes(digest []byte, signingTime time.Time, more ...*cryptobyte.Builder) ([]byte, error) {
	builders := []*cryptobyte.Builder{
		attribute(pkcs7.OIDAttributeContentType, func(b *cryptobyte.Builder) { b.AddASN1ObjectIdentifier(pkcs7.OIDData) }),
		attribute(pkcs7.OIDAttributeMessageDigest, func(b *cryptobyte.Builder) { b.AddASN1OctetString(digest) }),
	}
	if !signingTime.IsZero() {
		// encoding/asn1 picks UTCTime or GeneralizedTime as section 11.3 asks.
		builders = append(builders,
			attribute(pkcs7.OIDAttributeSigningTime, func(b *cryptobyte.Builder) { b.MarshalASN1(signingTime.UTC()) }))
	}
	builders = append(builders, more...)
	members := make([][]byte, len(builders))
	for i, b := range builders {
		var err error
		if members[i], err = b.Bytes(); err != nil {
			return nil, err
		}
	}
	return setOf(members), nil
}

func attribute(oid asn1.ObjectIdentifier, value cryptobyte.BuilderContinuation) *cryptobyte.Builder {
	b := new(cryptobyte.Builder)
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1ObjectIdentifier(oid)
		b.AddASN1(tag.SET, value)
	})
	return b
}

// signedDigest returns what the key signs: the hash of the attributes tagged
// as a SET (RFC 5652, section 5.4).
func signedDigest(alg sigalg.Algorithm, members []byte) ([]byte, error) {
	set, err := appendDER(nil, tag.SET, members)
	if err != nil {
		return nil, err
	}
	return sigalg.Digest(alg.Hash, set), nil
}
