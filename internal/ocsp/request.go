package ocsp

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

const (
	// MaxIDs is the most certificates that one request may ask about.
	MaxIDs = 64
	// MaxRequestSize is the size of the largest request, in bytes of DER.
	MaxRequestSize = 32 << 10

	// freshNonceSize is the least that RFC 9654 lets a client send, and the
	// most that a responder written to RFC 8954 takes.
	freshNonceSize = 32
)

// A Request asks for the status of certificates (RFC 6960, section 4.1.1).
type Request struct {
	IDs   []CertID
	Nonce []byte // the extension's value as sent; nil if there is none
}

// NewRequest returns a request for ids with a fresh nonce.
func NewRequest(ids ...CertID) (Request, error) {
	if err := checkIDs(ids); err != nil {
		return Request{}, err
	}
	nonce := make([]byte, 2+freshNonceSize)
	nonce[0], nonce[1] = byte(tag.OCTET_STRING), freshNonceSize
	if _, err := rand.Read(nonce[2:]); err != nil {
		return Request{}, fmt.Errorf("drawing a nonce: %w", err)
	}
	return Request{IDs: slices.Clone(ids), Nonce: nonce}, nil
}

// Marshal returns the request, unsigned, as DER.
func (r Request) Marshal() ([]byte, error) {
	if err := checkIDs(r.IDs); err != nil {
		return nil, err
	}
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // OCSPRequest
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // TBSRequest
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { // requestList
				for _, id := range r.IDs {
					b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { b.AddBytes(id.Raw) })
				}
			})
			addNonce(b, 2, r.Nonce)
		})
	})
	der, err := b.Bytes()
	if err != nil {
		return nil, fmt.Errorf("encoding an OCSP request: %w", err)
	}
	return der, nil
}

// ParseRequest reads a DER request; every error is an [ErrMalformed]. Status is
// public, so a requestor's name and signature are passed over unchecked. A
// CertID with an unsupported hash is kept, to be answered as unknown. The
// result does not refer to der.
func ParseRequest(der []byte) (Request, error) {
	if len(der) > MaxRequestSize {
		return Request{}, errRequestTooLarge
	}
	input := cryptobyte.String(bytes.Clone(der))
	var outer, tbs, list cryptobyte.String
	if !input.ReadASN1(&outer, tag.SEQUENCE) || !outer.ReadASN1(&tbs, tag.SEQUENCE) {
		return Request{}, malformed("not a DER request")
	}
	if !outer.SkipOptionalASN1(explicit(0)) || !outer.Empty() || !input.Empty() {
		return Request{}, malformed("trailing bytes after the request")
	}
	if !readVersion(&tbs) {
		return Request{}, malformed("the request's version is not 1")
	}
	if !tbs.SkipOptionalASN1(explicit(1)) || !tbs.ReadASN1(&list, tag.SEQUENCE) {
		return Request{}, malformed("unreadable list of certificates")
	}
	ids, err := readRequestList(list)
	if err != nil {
		return Request{}, err
	}
	nonce, err := readExtensions(&tbs, 2)
	if err != nil {
		return Request{}, err
	}
	return Request{IDs: ids, Nonce: nonce}, nil
}

var errRequestTooLarge = fmt.Errorf("%w: the request is larger than %d bytes", ErrMalformed, MaxRequestSize)

func readRequestList(list cryptobyte.String) ([]CertID, error) {
	var ids []CertID
	for !list.Empty() {
		var single cryptobyte.String
		var id CertID
		if !list.ReadASN1(&single, tag.SEQUENCE) || !readCertID(&single, &id) {
			return nil, malformed("unreadable CertID")
		}
		if _, err := readExtensions(&single, 0); err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, checkIDs(ids)
}

func checkIDs(ids []CertID) error {
	if len(ids) == 0 || len(ids) > MaxIDs {
		return fmt.Errorf("%w: a request for %d certificates; 1 to %d are accepted", ErrMalformed, len(ids), MaxIDs)
	}
	for _, id := range ids {
		if len(id.Raw) == 0 || id.Serial == nil {
			return malformed("an incomplete CertID")
		}
	}
	return nil
}
