package android

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
)

// A Serial is a certificate's serial number, in lower-case hex with no leading zero.
type Serial string

// Serials lists those of the certificates above a chain's leaf.
func Serials(chain []*x509.Certificate) []Serial {
	var serials []Serial
	for _, c := range chain[1:] {
		serials = append(serials, Serial(c.SerialNumber.Text(16)))
	}
	return serials
}

// Revocations are the attestation keys that Google has revoked or suspended.
type Revocations map[Serial]bool

// ParseRevocations reads what https://android.googleapis.com/attestation/status
// serves. It lists only keys that are not in good standing, so every entry counts.
func ParseRevocations(text []byte) (Revocations, error) {
	var list struct {
		Entries map[string]struct{} `json:"entries"`
	}
	if err := json.Unmarshal(text, &list); err != nil {
		return nil, fmt.Errorf("it is not an attestation status list: %w", err)
	}
	if list.Entries == nil {
		return nil, errors.New(`it is not an attestation status list: it has no "entries"`)
	}
	revoked := Revocations{}
	for name := range list.Entries {
		n, ok := new(big.Int).SetString(name, 16)
		if !ok {
			return nil, fmt.Errorf("the entry %.50q is not a serial number in hex", name)
		}
		revoked[Serial(n.Text(16))] = true
		// A name made of digits alone is taken both ways, to err towards refusal.
		if n, ok = n.SetString(name, 10); ok {
			revoked[Serial(n.Text(16))] = true
		}
	}
	return revoked, nil
}

// Lists reports whether any of the serials is revoked.
func (r Revocations) Lists(serials []Serial) bool {
	return slices.ContainsFunc(serials, func(s Serial) bool { return r[s] })
}
