package crl

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 5280, section 4.2.1.13.
var oidCRLDistributionPoints = asn1.ObjectIdentifier{2, 5, 29, 31}

var (
	tagFullName      = constructed(0)
	tagRelativeName  = constructed(1)
	tagDirectoryName = constructed(4)
)

// DistributionPoints returns every name of cert's CRL distribution points as
// one DER GeneralName, to compare with [Header.Partition] byte for byte. Unlike
// crypto/x509 it keeps directory names, by which JPKI names its partitions. It
// returns nil if cert names no point; its only error is [ErrMalformed].
func DistributionPoints(cert *x509.Certificate) ([][]byte, error) {
	for _, ext := range cert.Extensions {
		if ext.Id.Equal(oidCRLDistributionPoints) {
			names, ok := parsePoints(bytes.Clone(ext.Value), cert.RawIssuer)
			if !ok {
				return nil, fmt.Errorf("%w: unreadable distribution points in certificate %X", ErrMalformed, cert.SerialNumber)
			}
			return names, nil
		}
	}
	return nil, nil
}

func parsePoints(der cryptobyte.String, issuer []byte) (all [][]byte, ok bool) {
	var points cryptobyte.String
	if !der.ReadASN1(&points, tag.SEQUENCE) || !der.Empty() {
		return nil, false
	}
	for !points.Empty() {
		var fields cryptobyte.String
		var names [][]byte
		if !points.ReadASN1(&fields, tag.SEQUENCE) || !readPointName(&fields, issuer, &names) ||
			!fields.SkipOptionalASN1(primitive(1)) || // reasons
			!fields.SkipOptionalASN1(constructed(2)) || !fields.Empty() { // cRLIssuer
			return nil, false
		}
		all = append(all, names...)
	}
	return all, true
}

// parseIssuingPoint reads IssuingDistributionPoint (RFC 5280, section 5.2.5).
func parseIssuingPoint(der cryptobyte.String, issuer []byte) (partition [][]byte, onlyCAs bool, err error) {
	var (
		fields, reasons                                      cryptobyte.String
		onlyUsers, someReasons, indirect, onlyAttributeCerts bool
	)
	if !der.ReadASN1(&fields, tag.SEQUENCE) || !der.Empty() ||
		!readPointName(&fields, issuer, &partition) ||
		!readFlag(&fields, 1, &onlyUsers) ||
		!readFlag(&fields, 2, &onlyCAs) ||
		!fields.ReadOptionalASN1(&reasons, &someReasons, primitive(3)) ||
		!readFlag(&fields, 4, &indirect) ||
		!readFlag(&fields, 5, &onlyAttributeCerts) || !fields.Empty() {
		return nil, false, malformed("unreadable issuing distribution point")
	}
	switch {
	case onlyUsers && onlyCAs:
		return nil, false, malformed("it claims to be both for end entities only and for CAs only")
	case someReasons:
		return nil, false, unsupported("it is partitioned by reason")
	case indirect:
		return nil, false, errIndirect
	case onlyAttributeCerts:
		return nil, false, unsupported("it is for attribute certificates only")
	}
	return partition, onlyCAs, nil
}

// readFlag takes an optional [n] IMPLICIT BOOLEAN.
func readFlag(s *cryptobyte.String, n uint8, out *bool) bool {
	var value cryptobyte.String
	var present bool
	if !s.ReadOptionalASN1(&value, &present, primitive(n)) || present && len(value) != 1 {
		return false
	}
	*out = present && value[0] != 0
	return true
}

// readPointName takes an optional [0] DistributionPointName and appends its
// names to out. One that is present has at least one.
func readPointName(s *cryptobyte.String, issuer []byte, out *[][]byte) bool {
	if !s.PeekASN1Tag(constructed(0)) {
		return true
	}
	var wrapper, members cryptobyte.String
	var choice tag.Tag
	if !s.ReadASN1(&wrapper, constructed(0)) || !wrapper.ReadAnyASN1(&members, &choice) ||
		!wrapper.Empty() || members.Empty() {
		return false
	}
	switch choice {
	case tagFullName:
		var name cryptobyte.String
		for !members.Empty() {
			if !members.ReadAnyASN1Element(&name, new(tag.Tag)) {
				return false
			}
			*out = append(*out, name)
		}
		return true
	case tagRelativeName:
		name, ok := nameBelow(issuer, members)
		*out = append(*out, name)
		return ok
	default:
		return false
	}
}

// nameBelow returns the directoryName that extends parent by one RDN.
func nameBelow(parent cryptobyte.String, rdn []byte) ([]byte, bool) {
	var rdns cryptobyte.String
	if !parent.ReadASN1(&rdns, tag.SEQUENCE) {
		return nil, false
	}
	var b cryptobyte.Builder
	b.AddASN1(tagDirectoryName, func(b *cryptobyte.Builder) {
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			b.AddBytes(rdns)
			b.AddASN1(tag.SET, func(b *cryptobyte.Builder) { b.AddBytes(rdn) })
		})
	})
	name, err := b.Bytes()
	return name, err == nil
}
