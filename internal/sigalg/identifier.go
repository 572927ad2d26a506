package sigalg

import (
	"bytes"
	"encoding/asn1"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// An Identifier is an AlgorithmIdentifier (RFC 5280, section 4.1.1.2).
type Identifier struct {
	OID        asn1.ObjectIdentifier
	Parameters []byte // DER; empty if absent
}

// Read takes an AlgorithmIdentifier from s and reports whether there was one.
func (id *Identifier) Read(s *cryptobyte.String) bool {
	var fields, parameters cryptobyte.String
	if !s.ReadASN1(&fields, tag.SEQUENCE) || !fields.ReadASN1ObjectIdentifier(&id.OID) {
		return false
	}
	if !fields.Empty() && !fields.ReadAnyASN1Element(&parameters, new(tag.Tag)) {
		return false
	}
	id.Parameters = parameters
	return fields.Empty()
}

// Marshal implements [cryptobyte.MarshalingValue].
func (id Identifier) Marshal(b *cryptobyte.Builder) error {
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1ObjectIdentifier(id.OID)
		b.AddBytes(id.Parameters)
	})
	return nil
}

// hasNoParameters treats absent and NULL alike (RFC 4055, section 2.1).
func (id Identifier) hasNoParameters() bool {
	return len(id.Parameters) == 0 || bytes.Equal(id.Parameters, null())
}

func null() []byte { return []byte{byte(tag.NULL), 0} }
