package crl

import (
	"bytes"
	"encoding/asn1"
	"fmt"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 5280, section 5.2.
var (
	oidCRLNumber                = asn1.ObjectIdentifier{2, 5, 29, 20}
	oidDeltaCRLIndicator        = asn1.ObjectIdentifier{2, 5, 29, 27}
	oidIssuingDistributionPoint = asn1.ObjectIdentifier{2, 5, 29, 28}
	oidAuthorityKeyIdentifier   = asn1.ObjectIdentifier{2, 5, 29, 35}
)

// maxExtensions keeps the search for repeated extensions cheap.
const maxExtensions = 32

var errIndirect = unsupported("it is an indirect CRL")

type extension struct {
	oid      asn1.ObjectIdentifier
	critical bool
	value    cryptobyte.String
}

// ignore passes over an extension that is not understood, if that is allowed.
func (e extension) ignore() error {
	if e.critical {
		return fmt.Errorf("%w: unknown critical extension %s", ErrUnsupported, e.oid)
	}
	return nil
}

// eachExtension visits the members of the Extensions that make up der.
func eachExtension(der cryptobyte.String, visit func(extension) error) error {
	var list cryptobyte.String
	if !der.ReadASN1(&list, tag.SEQUENCE) || !der.Empty() {
		return malformed("unreadable extensions")
	}
	seen := make([]asn1.ObjectIdentifier, 0, maxExtensions)
	for !list.Empty() {
		var fields cryptobyte.String
		var ext extension
		if !list.ReadASN1(&fields, tag.SEQUENCE) ||
			!fields.ReadASN1ObjectIdentifier(&ext.oid) ||
			fields.PeekASN1Tag(tag.BOOLEAN) && !fields.ReadASN1Boolean(&ext.critical) ||
			!fields.ReadASN1(&ext.value, tag.OCTET_STRING) || !fields.Empty() {
			return malformed("unreadable extension")
		}
		if slices.ContainsFunc(seen, ext.oid.Equal) {
			return fmt.Errorf("%w: extension %s is repeated", ErrMalformed, ext.oid)
		}
		if len(seen) == maxExtensions {
			return fmt.Errorf("%w: more than %d extensions", ErrMalformed, maxExtensions)
		}
		seen = append(seen, ext.oid)
		if err := visit(ext); err != nil {
			return err
		}
	}
	return nil
}

// readExtensions reads crlExtensions, if there are any.
func (r *reader) readExtensions() error {
	if !r.at(constructed(0)) {
		return nil
	}
	der, err := r.element(constructed(0), "the extensions")
	if err != nil {
		return err
	}
	der = bytes.Clone(der) // the header keeps parts of it
	var list cryptobyte.String
	if !der.ReadASN1(&list, constructed(0)) {
		return malformed("unreadable extensions")
	}
	return eachExtension(list, r.applyExtension)
}

func (r *reader) applyExtension(ext extension) (err error) {
	switch {
	case ext.oid.Equal(oidCRLNumber):
		r.header.Number = new(big.Int)
		if !readNumber(&ext.value, r.header.Number) || !ext.value.Empty() || r.header.Number.Sign() < 0 {
			return malformed("unreadable, negative or overlong CRL number")
		}
	case ext.oid.Equal(oidAuthorityKeyIdentifier):
		var fields, keyID cryptobyte.String
		if !ext.value.ReadASN1(&fields, tag.SEQUENCE) || !fields.ReadOptionalASN1(&keyID, nil, primitive(0)) {
			return malformed("unreadable authority key identifier")
		}
		r.authorityKey = keyID
	case ext.oid.Equal(oidIssuingDistributionPoint):
		r.header.Partition, r.header.OnlyCAs, err = parseIssuingPoint(ext.value, r.issuerName)
	case ext.oid.Equal(oidDeltaCRLIndicator):
		err = unsupported("it is a delta CRL")
	default:
		err = ext.ignore()
	}
	return err
}

func primitive(n uint8) tag.Tag   { return tag.Tag(n).ContextSpecific() }
func constructed(n uint8) tag.Tag { return primitive(n).Constructed() }
