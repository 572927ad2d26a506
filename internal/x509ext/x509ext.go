// Package x509ext encodes the parts of JPKI's certificate profile that
// crypto/x509 cannot: names with one attribute per RDN, critical policies with
// a CPS, and directory names inside extensions.
package x509ext

import (
	"crypto/sha1" //nolint:gosec // RFC 5280 4.2.1.2 makes key identifiers with SHA-1; nothing relies on its strength
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"
)

// An Attribute is one RDN of a name.
type Attribute struct {
	Type  AttributeType
	Value string
}

// An AttributeType is the last arc of an OID under 2.5.4.
type AttributeType int

// The attribute types of JPKI's names.
const (
	CommonName   AttributeType = 3
	Country      AttributeType = 6
	Locality     AttributeType = 7
	Organization AttributeType = 10
	Unit         AttributeType = 11
)

// Extension OIDs.
var (
	OIDSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	OIDIssuerAltName  = asn1.ObjectIdentifier{2, 5, 29, 18}
)

// Sequence encodes a SEQUENCE. It panics if the builder fails, which the
// constant OIDs and byte strings that callers add cannot cause.
func Sequence(content cryptobyte.BuilderContinuation) []byte {
	var b cryptobyte.Builder
	b.AddASN1(der.SEQUENCE, content)
	return b.BytesOrPanic()
}

// Wrap encodes content under one tag.
func Wrap(tag der.Tag, content []byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(tag, func(b *cryptobyte.Builder) { b.AddBytes(content) })
	return b.BytesOrPanic()
}

// Explicit is the constructed context-specific tag [n].
func Explicit(n uint8) der.Tag { return der.Tag(n).Constructed().ContextSpecific() }

// Name encodes C=JP followed by the attributes as UTF8String, one in each RDN.
func Name(attributes ...Attribute) []byte {
	return Sequence(func(b *cryptobyte.Builder) {
		for _, a := range append([]Attribute{{Country, "JP"}}, attributes...) {
			tag := der.UTF8String
			if a.Type == Country {
				tag = der.PrintableString
			}
			b.AddBytes(Wrap(der.SET, Sequence(func(b *cryptobyte.Builder) {
				b.AddASN1ObjectIdentifier(asn1.ObjectIdentifier{2, 5, 4, int(a.Type)})
				b.AddBytes(Wrap(tag, []byte(a.Value)))
			})))
		}
	})
}

// DirectoryName makes a GeneralName of an encoded name.
func DirectoryName(name []byte) []byte { return Wrap(Explicit(4), name) }

// URI makes a GeneralName of a URL.
func URI(url string) []byte { return Wrap(der.Tag(6).ContextSpecific(), []byte(url)) }

// AltName is an alternative-name extension with one GeneralName.
func AltName(oid asn1.ObjectIdentifier, generalName []byte) pkix.Extension {
	return pkix.Extension{Id: oid, Value: Wrap(der.SEQUENCE, generalName)}
}

// Policy is a critical certificatePolicies extension. The CPS may be empty.
func Policy(policy x509.OID, cps string) (pkix.Extension, error) {
	oid, err := policy.MarshalBinary()
	if err != nil {
		return pkix.Extension{}, fmt.Errorf("encoding a policy: %w", err)
	}
	info := Sequence(func(b *cryptobyte.Builder) {
		b.AddBytes(Wrap(der.OBJECT_IDENTIFIER, oid))
		if cps != "" {
			b.AddBytes(Wrap(der.SEQUENCE, Sequence(func(b *cryptobyte.Builder) {
				b.AddASN1ObjectIdentifier(asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 2, 1})
				b.AddBytes(Wrap(der.IA5String, []byte(cps)))
			})))
		}
	})
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 32}, Critical: true, Value: Wrap(der.SEQUENCE, info)}, nil
}

func pointName(generalName []byte) []byte { return Wrap(Explicit(0), Wrap(Explicit(0), generalName)) }

// DistributionPoint is a certificate's extension that names its CRL.
func DistributionPoint(generalName []byte) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 31}, Value: Wrap(der.SEQUENCE, Wrap(der.SEQUENCE, pointName(generalName)))}
}

// IssuingDistributionPoint is the matching extension of a CRL that lists only
// holders' certificates.
func IssuingDistributionPoint(generalName []byte) pkix.Extension {
	onlyUserCertificates := Wrap(der.Tag(1).ContextSpecific(), []byte{0xFF})
	return pkix.Extension{
		Id: asn1.ObjectIdentifier{2, 5, 29, 28}, Critical: true,
		Value: Wrap(der.SEQUENCE, append(pointName(generalName), onlyUserCertificates...)),
	}
}

// KeyID is the key identifier of an encoded SubjectPublicKeyInfo.
func KeyID(publicKeyInfo []byte) ([]byte, error) {
	s := cryptobyte.String(publicKeyInfo)
	var key []byte
	if !s.ReadASN1(&s, der.SEQUENCE) || !s.SkipASN1(der.SEQUENCE) || !s.ReadASN1BitStringAsBytes(&key) {
		return nil, errors.New("malformed public key")
	}
	sum := sha1.Sum(key) //nolint:gosec // see the import
	return sum[:], nil
}

// Find returns the value of a certificate's extension, or nil.
func Find(cert *x509.Certificate, oid asn1.ObjectIdentifier) []byte {
	for _, e := range cert.Extensions {
		if e.Id.Equal(oid) {
			return e.Value
		}
	}
	return nil
}
