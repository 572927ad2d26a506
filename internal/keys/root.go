// Package keys keeps secrets. One root key, in a file, seals everything else:
// the other keys and all personal data, which live in the database.
package keys

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/pem"
	"errors"
)

// A Mode says what a deployment is for. It is mixed into the sealing key, so
// data sealed in a sandbox can never be opened in production.
type Mode string

// The modes.
const (
	Sandbox    Mode = "sandbox"
	Production Mode = "production"
)

// A Secret is a symmetric key.
type Secret []byte

const secretSize = 32

// NewSecret makes a random key.
func NewSecret() Secret {
	s := make(Secret, secretSize)
	rand.Read(s)
	return s
}

// String keeps the key out of logs.
func (Secret) String() string { return "(secret)" }

// Derive returns 32 bytes that depend on the key and on each part: HMAC-SHA-256
// over the parts, each preceded by its length.
func (s Secret) Derive(parts ...string) []byte {
	mac := hmac.New(sha256.New, s)
	for _, part := range parts {
		mac.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(part))), part...))
	}
	return mac.Sum(nil)
}

// A Root is the key that a data directory holds.
type Root struct {
	Mode   Mode
	secret Secret
}

const rootLabel = "INRO ROOT KEY"

// NewRoot makes a root key.
func NewRoot(mode Mode) Root { return Root{mode, NewSecret()} }

// PEM is the content of the root key's file.
func (r Root) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: rootLabel, Headers: map[string]string{"Mode": string(r.Mode)}, Bytes: r.secret})
}

// ParseRoot reads what PEM wrote.
func ParseRoot(file []byte) (Root, error) {
	block, _ := pem.Decode(file)
	if block == nil || block.Type != rootLabel || len(block.Bytes) != secretSize {
		return Root{}, errors.New("not an Inro root key")
	}
	mode := Mode(block.Headers["Mode"])
	if mode != Sandbox && mode != Production {
		return Root{}, errors.New("the root key names no known mode")
	}
	return Root{mode, block.Bytes}, nil
}
