package scp03

import (
	"bytes"
	"fmt"
)

const kcvSize = 3

// KCV returns the three-byte key check value of an AES key.
func KCV(key []byte) ([]byte, error) {
	k, err := newKey("key", key)
	if err != nil {
		return nil, err
	}
	check := k.encryptBlock([blockSize]byte(bytes.Repeat([]byte{0x01}, blockSize)))
	return bytes.Clone(check[:kcvSize]), nil
}

// EncryptKey encrypts an AES key under the static DEK, as PUT KEY and STORE
// DATA carry it: CBC with a zero IV, a 24-byte key being filled to 32 bytes.
// The result has no length prefix.
func EncryptKey(dek, key []byte) ([]byte, error) {
	k, err := newKey("DEK", dek)
	if err != nil {
		return nil, err
	}
	if err := checkKeySize(len(key)); err != nil {
		return nil, err
	}
	filled := make([]byte, wholeBlocks(len(key)))
	copy(filled, key)
	return k.encryptCBC([blockSize]byte{}, filled), nil //nolint:gosec // Amendment D, 6.2.8, fixes the IV
}

// DecryptKey reverses [EncryptKey] for a key of size bytes. A wrong DEK yields
// a wrong key and no error, so check the result's [KCV].
func DecryptKey(dek, block []byte, size int) ([]byte, error) {
	k, err := newKey("DEK", dek)
	if err != nil {
		return nil, err
	}
	if err := checkKeySize(size); err != nil {
		return nil, err
	}
	if len(block) != wholeBlocks(size) {
		return nil, fmt.Errorf("%w: %d encrypted bytes for a key of %d", ErrMalformed, len(block), size)
	}
	return k.decryptCBC([blockSize]byte{}, block)[:size:size], nil
}

func checkKeySize(size int) error {
	if size != 16 && size != 24 && size != 32 {
		return fmt.Errorf("%w: key of %d bytes, want 16, 24 or 32", ErrMalformed, size)
	}
	return nil
}
