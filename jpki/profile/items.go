// Package profile reads and writes the four items (基本4情報: name, address,
// birth date and sex) in the subjectAltName of a JPKI sign certificate.
//
// Values are kept exactly as recorded: nothing is trimmed or normalised. They
// are personal data, so no error from this package repeats one.
package profile

import (
	"crypto/x509"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Items is what a sign certificate records about its holder. Each text holds
// at most 1,000 characters; there are at most 16 extra entries of 2 KiB each.
type Items struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Birth   Birth  `json:"birth"`
	Sex     Sex    `json:"sex"`

	// The substitution flags are reported to hold one digit per character, 1
	// where a look-alike (代替文字) stands for a character that the issuer
	// cannot record. Their form and length are not checked.
	NameSubstitutions    string `json:"name_substitutions,omitzero"`
	AddressSubstitutions string `json:"address_substitutions,omitzero"`

	// Extra holds the otherName entries of any other type, in recorded order.
	Extra []Entry `json:"extra,omitzero"`
}

// An Entry is an otherName that this package does not interpret.
type Entry struct {
	Type x509.OID `json:"type"`
	// Value is one DER element, with its own tag and length.
	Value []byte `json:"value"`
}

// Sex is the code as recorded. Codes other than the constants are kept.
type Sex string

// The codes that secondary sources report.
const (
	SexMale    Sex = "1"
	SexFemale  Sex = "2"
	SexUnknown Sex = "3"
)

// The limits are Inro's own, far above the 200 characters reported for an
// address. Items within them always encode to less than maxExtensionBytes.
const (
	maxCharacters     = 1000
	maxExtraEntries   = 16
	maxExtraBytes     = 2 << 10
	maxExtensionBytes = 64 << 10
)

// A field ties one text of Items to its otherName type.
type field struct {
	arc      byte // the last arc, below itemArc
	label    string
	required bool
	text     *string
}

// itemArc is the content of the object identifier 1.2.392.200149.8.5.5.
const itemArc = "\x2a\x83\x08\x8c\x9b\x55\x08\x05\x05"

func (f field) oid() []byte { return append([]byte(itemArc), f.arc) }

// fields lists the texts in the order observed on real cards.
func (it *Items) fields() []field {
	return []field{
		{1, "name", true, &it.Name},
		{4, "birth date", true, (*string)(&it.Birth)},
		{3, "sex", true, (*string)(&it.Sex)},
		{5, "address", true, &it.Address},
		{2, "name substitution entry", false, &it.NameSubstitutions},
		{6, "address substitution entry", false, &it.AddressSubstitutions},
	}
}

func (it *Items) fieldOfType(oid []byte) (field, bool) {
	if len(oid) == len(itemArc)+1 && string(oid[:len(itemArc)]) == itemArc {
		for _, f := range it.fields() {
			if f.arc == oid[len(itemArc)] {
				return f, true
			}
		}
	}
	return field{}, false
}

// check holds the rules that Parse and Marshal share, so that each accepts
// whatever the other produces.
func (it *Items) check() error {
	for _, f := range it.fields() {
		switch {
		case f.required && *f.text == "":
			return fmt.Errorf("the %s is missing", f.label)
		case !utf8.ValidString(*f.text):
			return fmt.Errorf("the %s is not valid UTF-8", f.label)
		case utf8.RuneCountInString(*f.text) > maxCharacters:
			return fmt.Errorf("the %s is longer than %d characters", f.label, maxCharacters)
		}
	}
	if len(it.Extra) > maxExtraEntries {
		return fmt.Errorf("there are more than %d extra entries", maxExtraEntries)
	}
	for i, entry := range it.Extra {
		if err := it.checkExtra(entry); err != nil {
			return fmt.Errorf("extra entry %d: %w", i+1, err)
		}
	}
	return nil
}

func (it *Items) checkExtra(entry Entry) error {
	oid, err := entry.Type.MarshalBinary()
	if err != nil || len(oid) == 0 {
		return errors.New("it has no type")
	}
	if f, known := it.fieldOfType(oid); known {
		return fmt.Errorf("it has the type of the %s", f.label)
	}
	if len(oid)+len(entry.Value) > maxExtraBytes {
		return fmt.Errorf("it is larger than %d bytes", maxExtraBytes)
	}
	var (
		value   = cryptobyte.String(entry.Value)
		content cryptobyte.String
		tag     asn1.Tag
	)
	if !value.ReadAnyASN1(&content, &tag) || !value.Empty() {
		return errors.New("its value is not one DER element")
	}
	return nil
}
