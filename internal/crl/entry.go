package crl

import (
	"encoding/asn1"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 5280, section 5.3.
var (
	oidReasonCode        = asn1.ObjectIdentifier{2, 5, 29, 21}
	oidCertificateIssuer = asn1.ObjectIdentifier{2, 5, 29, 29}
)

// Values of CRLReason (RFC 5280, section 5.3.1).
const (
	reasonUnassigned    = 7
	reasonRemoveFromCRL = 8
	reasonLast          = 10
)

// maxNumberBits bounds serials and CRL numbers, at well over the 20 bytes that
// RFC 5280 allows and not every issuer keeps to.
const maxNumberBits = 64 * 8

func parseEntry(der cryptobyte.String) (Entry, error) {
	entry := Entry{Serial: new(big.Int)}
	var fields cryptobyte.String
	if !der.ReadASN1(&fields, tag.SEQUENCE) || !readNumber(&fields, entry.Serial) {
		return Entry{}, malformed("unreadable or overlong serial")
	}
	if !readTime(&fields, &entry.RevokedAt) {
		return Entry{}, malformed("unreadable revocation date")
	}
	if fields.Empty() {
		return entry, nil
	}
	err := eachExtension(fields, func(ext extension) (err error) {
		switch {
		case ext.oid.Equal(oidReasonCode):
			entry.Reason, err = parseReason(ext.value)
			return err
		case ext.oid.Equal(oidCertificateIssuer):
			return errIndirect
		default:
			return ext.ignore()
		}
	})
	return entry, err
}

func parseReason(der cryptobyte.String) (int, error) {
	var reason int
	switch {
	case !der.ReadASN1Enum(&reason) || !der.Empty():
		return 0, malformed("unreadable reason")
	case reason == reasonRemoveFromCRL:
		return 0, unsupported("the reason removeFromCRL belongs in a delta CRL")
	case reason < 0 || reason == reasonUnassigned || reason > reasonLast:
		return 0, fmt.Errorf("%w: reason %d is undefined", ErrMalformed, reason)
	}
	return reason, nil
}

func readNumber(s *cryptobyte.String, out *big.Int) bool {
	return s.ReadASN1Integer(out) && out.BitLen() <= maxNumberBits
}
