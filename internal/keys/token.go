package keys

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
)

// A Token is a random bearer secret. Only its hash is ever stored.
type Token string

// NewToken makes a token of 256 bits.
func NewToken() Token { return NewSecret().Token() }

// Token spells the secret as a token.
func (s Secret) Token() Token { return Token(hex.EncodeToString(s)) }

// Hash is what the database keeps of a token.
func (t Token) Hash() []byte {
	sum := sha256.Sum256([]byte(t))
	return sum[:]
}

// Matches reports whether this is the token with the stored hash.
func (t Token) Matches(hash []byte) bool { return subtle.ConstantTimeCompare(t.Hash(), hash) == 1 }
