package gp

import (
	"fmt"
	"slices"

	"github.com/inro-pki/inro/scp03"
)

// StoreKeys returns the commands that give another security domain its first
// key set through the open domain, whose static DEK is dek (GPCS 11.11.4).
//
// The target is named under the MAC. With PUT KEY it would be chosen by a
// SELECT, which a relay could swap so that the keys land in the parent domain.
// The target must be known to exist: the commands that follow a refused
// INSTALL go to the open domain itself.
func StoreKeys(target AID, dek []byte, version byte, keys scp03.Keys, blockSize int) ([]Command, error) {
	const (
		aes            = 0x88
		encryptedGroup = 0x60 | 0x08 // P1: values are encrypted, DGI format
	)
	usage := []byte{0x18, 0x14, 0x48} // C-ENC, C-MAC, DEK
	var templates, values []byte
	for i, key := range [][]byte{keys.ENC, keys.MAC, keys.DEK} {
		check, err := scp03.KCV(key)
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		encrypted, err := scp03.EncryptKey(dek, key)
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
		templates = append(templates, Encode(0xB9,
			Encode(0x95, usage[i:i+1]), Encode(0x80, []byte{aes}), Encode(0x81, []byte{byte(len(key))}),
			Encode(0x82, []byte{byte(i + 1)}), Encode(0x83, []byte{version}), Encode(0x84, check))...)
		values = append(values, dgi(0x8113, encrypted)...)
	}
	return personalize(target, encryptedGroup, slices.Concat(dgi(0x00B9, templates), values), blockSize), nil
}

// dgi makes a data grouping of under 255 bytes.
func dgi(id uint16, value []byte) []byte {
	return append([]byte{byte(id >> 8), byte(id), byte(len(value))}, value...)
}
