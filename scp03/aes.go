package scp03

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"fmt"

	"github.com/chmike/cmac-go"
)

const blockSize = aes.BlockSize

// An aesKey is a key of a valid length. Only newKey makes one.
type aesKey struct {
	raw   []byte
	block cipher.Block
}

// newKey copies raw. The name appears in the error.
func newKey(name string, raw []byte) (aesKey, error) {
	block, err := aes.NewCipher(raw)
	if err != nil {
		return aesKey{}, fmt.Errorf("%w: %s: %w", ErrMalformed, name, err)
	}
	return aesKey{raw: bytes.Clone(raw), block: block}, nil
}

// cmac returns the AES-CMAC (NIST SP 800-38B) of the joined parts.
func (k aesKey) cmac(parts ...[]byte) [blockSize]byte {
	// New fails only when the function it is given does.
	mac, _ := cmac.New(func([]byte) (cipher.Block, error) { return k.block, nil }, nil)
	for _, part := range parts {
		mac.Write(part)
	}
	return [blockSize]byte(mac.Sum(nil))
}

func (k aesKey) encryptBlock(in [blockSize]byte) (out [blockSize]byte) {
	k.block.Encrypt(out[:], in[:])
	return out
}

// encryptCBC requires whole blocks.
func (k aesKey) encryptCBC(iv [blockSize]byte, plain []byte) []byte {
	out := make([]byte, len(plain))
	cipher.NewCBCEncrypter(k.block, iv[:]).CryptBlocks(out, plain)
	return out
}

// decryptCBC requires whole blocks.
func (k aesKey) decryptCBC(iv [blockSize]byte, encrypted []byte) []byte {
	out := make([]byte, len(encrypted))
	cipher.NewCBCDecrypter(k.block, iv[:]).CryptBlocks(out, encrypted)
	return out
}

// wholeBlocks rounds n up to a multiple of the block size.
func wholeBlocks(n int) int { return (n + blockSize - 1) / blockSize * blockSize }

// equal compares in a time that depends on the lengths alone.
func equal(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }
