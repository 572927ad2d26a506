package sigalg

import (
	"crypto"
	_ "crypto/sha1" //nolint:gosec // OCSP names issuers by SHA-1; no signature uses it
	_ "crypto/sha256"
	_ "crypto/sha512"
	"encoding/asn1"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// RFC 3370, section 2, and RFC 5754, section 2.
var hashOIDs = map[crypto.Hash]asn1.ObjectIdentifier{
	crypto.MD5:    {1, 2, 840, 113549, 2, 5},
	crypto.SHA1:   {1, 3, 14, 3, 2, 26},
	crypto.SHA224: {2, 16, 840, 1, 101, 3, 4, 2, 4},
	crypto.SHA256: {2, 16, 840, 1, 101, 3, 4, 2, 1},
	crypto.SHA384: {2, 16, 840, 1, 101, 3, 4, 2, 2},
	crypto.SHA512: {2, 16, 840, 1, 101, 3, 4, 2, 3},
}

// Hash returns the hash that id names, or 0 if it is none of MD5, SHA-1 and
// SHA-224 to SHA-512. Being named does not make a hash fit for signatures.
func (id Identifier) Hash() crypto.Hash {
	for h, oid := range hashOIDs {
		if oid.Equal(id.OID) && id.hasNoParameters() {
			return h
		}
	}
	return 0
}

// HashIdentifier names h with NULL parameters, the form that every reader
// takes. Its OID is nil for a hash that [Identifier.Hash] does not know.
func HashIdentifier(h crypto.Hash) Identifier {
	return Identifier{OID: hashOIDs[h], Parameters: null()}
}

// Digest returns the hash of data.
func Digest(h crypto.Hash, data []byte) []byte {
	state := h.New()
	state.Write(data)
	return state.Sum(nil)
}

func checkSignatureHash(h crypto.Hash) error {
	switch h {
	case crypto.SHA256, crypto.SHA384, crypto.SHA512:
		return nil
	case 0:
		return fmt.Errorf("the signature's hash is unknown; %s", acceptedHashes)
	default:
		return fmt.Errorf("the signature uses %s; %s", h, acceptedHashes)
	}
}

const acceptedHashes = "SHA-256, SHA-384 and SHA-512 are accepted"

// pssHash reads the hash from RSASSA-PSS-params (RFC 4055, section 3.1). The
// other fields need no reading: the salt length is recovered from the
// signature, and with any mask but MGF1 over the same hash it does not verify.
func pssHash(parameters cryptobyte.String) crypto.Hash {
	var fields, field cryptobyte.String
	var present bool
	if !parameters.ReadASN1(&fields, tag.SEQUENCE) ||
		!fields.ReadOptionalASN1(&field, &present, tag.Tag(0).ContextSpecific().Constructed()) {
		return 0
	}
	if !present {
		return crypto.SHA1
	}
	var id Identifier
	if !id.Read(&field) {
		return 0
	}
	return id.Hash()
}
