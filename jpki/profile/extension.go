package profile

import (
	"bytes"
	"crypto/x509"
	encodingasn1 "encoding/asn1"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 5280, section 4.2.1.6. An otherName is GeneralName's choice [0]: a type,
// then a value inside [0] EXPLICIT.
var (
	oidSubjectAltName = encodingasn1.ObjectIdentifier{2, 5, 29, 17}
	tagOtherName      = asn1.Tag(0).ContextSpecific().Constructed()
	tagExplicitValue  = asn1.Tag(0).ContextSpecific().Constructed()
)

// FromCertificate returns the items of a sign certificate. It does not verify
// the certificate. An auth certificate has no items and gives an error.
func FromCertificate(cert *x509.Certificate) (Items, error) {
	for _, extension := range cert.Extensions {
		if extension.Id.Equal(oidSubjectAltName) {
			return Parse(extension.Value)
		}
	}
	return Items{}, errors.New("reading the four items: the certificate has no subjectAltName, so it is not a sign certificate")
}

// Parse reads the value of a subjectAltName extension of at most 64 KiB.
//
// Name, address, birth date and sex must each be there once, as a UTF8String
// that is not empty. Their formats are only partly confirmed, so any text is
// taken. The substitution flags may be absent, entries may come in any order,
// and names of a kind other than otherName are passed over.
func Parse(subjectAltName []byte) (Items, error) {
	var items Items
	if err := items.read(subjectAltName); err != nil {
		return Items{}, fmt.Errorf("reading the four items: %w", err)
	}
	return items, nil
}

func (it *Items) read(extension cryptobyte.String) error {
	if len(extension) > maxExtensionBytes {
		return fmt.Errorf("the subjectAltName is larger than %d bytes", maxExtensionBytes)
	}
	var names cryptobyte.String
	if !extension.ReadASN1(&names, asn1.SEQUENCE) || !extension.Empty() {
		return errors.New("the subjectAltName is not one DER sequence")
	}
	seen := map[byte]bool{}
	for !names.Empty() {
		var (
			name cryptobyte.String
			tag  asn1.Tag
		)
		if !names.ReadAnyASN1(&name, &tag) {
			return errors.New("a name in the subjectAltName is malformed")
		}
		if tag != tagOtherName {
			continue
		}
		if err := it.readOtherName(name, seen); err != nil {
			return err
		}
	}
	return it.check()
}

func (it *Items) readOtherName(name cryptobyte.String, seen map[byte]bool) error {
	var oid, value, text cryptobyte.String
	if !name.ReadASN1(&oid, asn1.OBJECT_IDENTIFIER) || !name.ReadASN1(&value, tagExplicitValue) || !name.Empty() {
		return errors.New("an otherName is malformed")
	}
	f, known := it.fieldOfType(oid)
	if !known {
		entry := Entry{Value: bytes.Clone(value)}
		if err := entry.Type.UnmarshalBinary(oid); err != nil {
			return fmt.Errorf("the type of an otherName is malformed: %w", err)
		}
		it.Extra = append(it.Extra, entry)
		return nil
	}
	if seen[f.arc] {
		return fmt.Errorf("the %s is recorded twice", f.label)
	}
	seen[f.arc] = true
	if !value.ReadASN1(&text, asn1.UTF8String) || !value.Empty() {
		return fmt.Errorf("the %s is not one UTF8String", f.label)
	}
	*f.text = string(text)
	return nil
}

// Marshal returns the value of the subjectAltName extension: the entries in
// the order observed on real cards, then the extra ones. Empty substitution
// flags are written as zeros, one per Unicode code point.
func (it Items) Marshal() ([]byte, error) {
	if err := it.check(); err != nil {
		return nil, fmt.Errorf("writing the four items: %w", err)
	}
	if it.NameSubstitutions == "" {
		it.NameSubstitutions = noSubstitutions(it.Name)
	}
	if it.AddressSubstitutions == "" {
		it.AddressSubstitutions = noSubstitutions(it.Address)
	}
	var b cryptobyte.Builder
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, f := range it.fields() {
			addOtherName(b, f.oid(), func(b *cryptobyte.Builder) {
				b.AddASN1(asn1.UTF8String, raw([]byte(*f.text)))
			})
		}
		for _, entry := range it.Extra {
			oid, err := entry.Type.MarshalBinary()
			if err != nil {
				b.SetError(err)
				return
			}
			addOtherName(b, oid, raw(entry.Value))
		}
	})
	der, err := b.Bytes()
	if err != nil {
		return nil, fmt.Errorf("writing the four items: %w", err)
	}
	return der, nil
}

func noSubstitutions(text string) string {
	return strings.Repeat("0", utf8.RuneCountInString(text))
}

func addOtherName(b *cryptobyte.Builder, oid []byte, value cryptobyte.BuilderContinuation) {
	b.AddASN1(tagOtherName, func(b *cryptobyte.Builder) {
		b.AddASN1(asn1.OBJECT_IDENTIFIER, raw(oid))
		b.AddASN1(tagExplicitValue, value)
	})
}

func raw(content []byte) cryptobyte.BuilderContinuation {
	return func(b *cryptobyte.Builder) { b.AddBytes(content) }
}
