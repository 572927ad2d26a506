package ocsp

import (
	"encoding/asn1"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 6960, appendix B.
var (
	oidBasicResponse       = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 1, 1}
	oidNonce               = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 1, 2}
	oidAcceptableResponses = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 1, 4}
	oidNoCheck             = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 1, 5}
)

// maxNonceSize is the bound of RFC 9654, section 2.1.
const maxNonceSize = 128

// readExtensions takes the optional extensions tagged [n] that end s, and
// returns the value of the nonce among them, if any.
func readExtensions(s *cryptobyte.String, n uint8) (nonce []byte, err error) {
	var wrapper, list cryptobyte.String
	var present bool
	if !s.ReadOptionalASN1(&wrapper, &present, explicit(n)) || !s.Empty() {
		return nil, malformed("unexpected field in place of extensions")
	}
	if present && (!wrapper.ReadASN1(&list, tag.SEQUENCE) || !wrapper.Empty()) {
		return nil, malformed("unreadable extensions")
	}
	for !list.Empty() {
		var (
			fields   cryptobyte.String
			oid      asn1.ObjectIdentifier
			critical bool
			value    []byte
		)
		if !list.ReadASN1(&fields, tag.SEQUENCE) ||
			!fields.ReadASN1ObjectIdentifier(&oid) ||
			fields.PeekASN1Tag(tag.BOOLEAN) && !fields.ReadASN1Boolean(&critical) ||
			!fields.ReadASN1Bytes(&value, tag.OCTET_STRING) || !fields.Empty() {
			return nil, malformed("unreadable extension")
		}
		switch {
		case oid.Equal(oidNonce):
			if nonce != nil {
				return nil, malformed("two nonces")
			}
			if err := checkNonce(value); err != nil {
				return nil, err
			}
			nonce = value
		case oid.Equal(oidAcceptableResponses):
			// Every client must accept the basic response (section 4.4.3).
		case critical:
			return nil, fmt.Errorf("%w: unknown critical extension %s", ErrMalformed, oid)
		}
	}
	return nonce, nil
}

// checkNonce bounds a nonce that is wrapped in an OCTET STRING, as RFC 9654
// asks, or bare, as clients written to RFC 2560 send it.
func checkNonce(value []byte) error {
	size := len(value)
	var inner cryptobyte.String
	if s := cryptobyte.String(value); s.ReadASN1(&inner, tag.OCTET_STRING) && s.Empty() {
		size = len(inner)
	}
	if size == 0 || size > maxNonceSize {
		return fmt.Errorf("%w: a nonce of %d bytes; 1 to %d are accepted", ErrMalformed, size, maxNonceSize)
	}
	return nil
}

// addNonce writes extensions tagged [n] that hold a non-critical nonce, or
// nothing if there is no nonce.
func addNonce(b *cryptobyte.Builder, n uint8, nonce []byte) {
	if len(nonce) == 0 {
		return
	}
	b.AddASN1(explicit(n), func(b *cryptobyte.Builder) {
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
				b.AddASN1ObjectIdentifier(oidNonce)
				b.AddASN1OctetString(nonce)
			})
		})
	})
}
