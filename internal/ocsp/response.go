package ocsp

import (
	"encoding/asn1"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

const (
	// MaxResponseSize is the size of the largest response that [Verify] reads.
	MaxResponseSize = 256 << 10

	// maxCertificates bounds the signature checks that a response can cause.
	maxCertificates = 16
)

// The choices of ResponderID (RFC 6960, section 4.2.1).
var (
	tagResponderByName = explicit(1)
	tagResponderByKey  = explicit(2)
)

// A response is a BasicOCSPResponse that has been read but not yet believed.
type response struct {
	tbs          []byte
	algorithm    sigalg.Identifier
	signature    []byte
	certificates [][]byte

	responderName    []byte // either this
	responderKeyHash []byte // or this
	producedAt       time.Time
	answers          []Answer
	nonce            []byte
}

func parseResponse(der []byte) (*response, error) {
	basic, err := unwrapResponse(der)
	if err != nil {
		return nil, err
	}
	var (
		r                          response
		fields, tbs, wrapper, list cryptobyte.String
		hasCertificates            bool
	)
	if !basic.ReadASN1(&fields, tag.SEQUENCE) || !basic.Empty() ||
		!fields.ReadASN1Element(&tbs, tag.SEQUENCE) ||
		!r.algorithm.Read(&fields) ||
		!fields.ReadASN1BitStringAsBytes(&r.signature) ||
		!fields.ReadOptionalASN1(&wrapper, &hasCertificates, explicit(0)) || !fields.Empty() ||
		hasCertificates && (!wrapper.ReadASN1(&list, tag.SEQUENCE) || !wrapper.Empty()) {
		return nil, malformed("unreadable basic response")
	}
	for !list.Empty() {
		var cert cryptobyte.String
		if !list.ReadASN1Element(&cert, tag.SEQUENCE) {
			return nil, malformed("unreadable list of certificates")
		}
		r.certificates = append(r.certificates, cert)
	}
	if len(r.certificates) > maxCertificates {
		return nil, fmt.Errorf("%w: the response carries more than %d certificates", ErrMalformed, maxCertificates)
	}
	r.tbs = tbs
	if err := r.readResponseData(tbs); err != nil {
		return nil, err
	}
	return &r, nil
}

// unwrapResponse returns the BasicOCSPResponse within a successful OCSPResponse.
func unwrapResponse(input cryptobyte.String) (cryptobyte.String, error) {
	if len(input) > MaxResponseSize {
		return nil, fmt.Errorf("%w: the response is larger than %d bytes", ErrMalformed, MaxResponseSize)
	}
	var (
		outer, wrapper, fields, basic cryptobyte.String
		status                        int
		kind                          asn1.ObjectIdentifier
	)
	if !input.ReadASN1(&outer, tag.SEQUENCE) || !outer.ReadASN1Enum(&status) {
		return nil, malformed("not a DER response")
	}
	if !input.Empty() {
		return nil, malformed("trailing bytes after the response")
	}
	if status != successful {
		return nil, fmt.Errorf("%w: %s", ErrRefused, Failure(status))
	}
	if !outer.ReadASN1(&wrapper, explicit(0)) || !outer.Empty() ||
		!wrapper.ReadASN1(&fields, tag.SEQUENCE) || !wrapper.Empty() ||
		!fields.ReadASN1ObjectIdentifier(&kind) ||
		!fields.ReadASN1(&basic, tag.OCTET_STRING) || !fields.Empty() {
		return nil, malformed("a successful response without a readable body")
	}
	if !kind.Equal(oidBasicResponse) {
		return nil, fmt.Errorf("%w: unknown response type %s", ErrMalformed, kind)
	}
	return basic, nil
}

func (r *response) readResponseData(tbs cryptobyte.String) (err error) {
	var fields, list cryptobyte.String
	if !tbs.ReadASN1(&fields, tag.SEQUENCE) || !readVersion(&fields) {
		return malformed("the response's version is not 1")
	}
	if !r.readResponderID(&fields) {
		return malformed("unreadable responder id")
	}
	if !readTime(&fields, &r.producedAt) || !fields.ReadASN1(&list, tag.SEQUENCE) {
		return malformed("unreadable producedAt or list of answers")
	}
	for !list.Empty() {
		a, err := readAnswer(&list)
		if err != nil {
			return err
		}
		r.answers = append(r.answers, a)
	}
	r.nonce, err = readExtensions(&fields, 1)
	return err
}

func (r *response) readResponderID(s *cryptobyte.String) bool {
	if s.PeekASN1Tag(tagResponderByName) {
		return s.ReadASN1Bytes(&r.responderName, tagResponderByName) && len(r.responderName) > 0
	}
	var id cryptobyte.String
	return s.ReadASN1(&id, tagResponderByKey) && id.ReadASN1Bytes(&r.responderKeyHash, tag.OCTET_STRING) && id.Empty()
}
