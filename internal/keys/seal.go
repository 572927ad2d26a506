package keys

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/crypto/chacha20poly1305"
)

// ErrUnseal means that sealed data was altered, moved, or sealed by another key.
var ErrUnseal = errors.New("sealed data does not open with this root key")

// A Sealer encrypts data for storage, with XChaCha20-Poly1305: its random
// nonces are long enough for any number of messages under one key.
//
// Sealed data is a generation byte, the nonce and the ciphertext. It is bound
// to a place, such as a table and a row's id, and opens nowhere else.
type Sealer struct{ aead cipher.AEAD }

const sealGeneration = 1

// Sealer returns the root key's sealer.
func (r Root) Sealer() (*Sealer, error) {
	aead, err := chacha20poly1305.NewX(r.secret.Derive("seal", string(r.Mode)))
	if err != nil {
		return nil, fmt.Errorf("making the sealing key: %w", err)
	}
	return &Sealer{aead}, nil
}

// Seal encrypts plain for a place.
func (s *Sealer) Seal(place string, plain []byte) []byte {
	nonce := make([]byte, s.aead.NonceSize())
	rand.Read(nonce)
	return s.aead.Seal(append([]byte{sealGeneration}, nonce...), nonce, plain, []byte(place))
}

// Open decrypts what was sealed for the place.
func (s *Sealer) Open(place string, sealed []byte) ([]byte, error) {
	n := 1 + s.aead.NonceSize()
	if len(sealed) >= n && sealed[0] == sealGeneration {
		if plain, err := s.aead.Open(nil, sealed[1:n], sealed[n:], []byte(place)); err == nil {
			return plain, nil
		}
	}
	return nil, fmt.Errorf("%s: %w", place, ErrUnseal)
}

// SealJSON seals a value as JSON.
func SealJSON[T any](s *Sealer, place string, value T) ([]byte, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("sealing %s: %w", place, err)
	}
	return s.Seal(place, plain), nil
}

// OpenJSON opens what SealJSON sealed.
func OpenJSON[T any](s *Sealer, place string, sealed []byte) (T, error) {
	var value T
	plain, err := s.Open(place, sealed)
	if err != nil {
		return value, err
	}
	if err := json.Unmarshal(plain, &value); err != nil {
		return value, fmt.Errorf("reading %s: %w", place, err)
	}
	return value, nil
}
