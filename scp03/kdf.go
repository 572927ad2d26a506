package scp03

import "encoding/binary"

// A purpose is a data derivation constant (Amendment D, 4.1.5).
type purpose byte

const (
	deriveCardCryptogram purpose = 0x00
	deriveHostCryptogram purpose = 0x01
	deriveCardChallenge  purpose = 0x02
	deriveSessionENC     purpose = 0x04
	deriveSessionMAC     purpose = 0x06
	deriveSessionRMAC    purpose = 0x07
)

// derive is the data derivation scheme of Amendment D, 4.1.5.
func (k aesKey) derive(what purpose, context []byte, size int) []byte {
	// A label of 12 bytes, a separator, and the output length in bits.
	var fixed [15]byte
	fixed[11] = byte(what)
	binary.BigEndian.PutUint16(fixed[13:], uint16(8*size))
	return k.expand(fixed[:], context, size)
}

// expand is the counter-mode KDF of NIST SP 800-108 over CMAC, with a one-byte
// counter placed between before and after.
func (k aesKey) expand(before, after []byte, size int) []byte {
	out := make([]byte, 0, wholeBlocks(size))
	for counter := byte(1); len(out) < size; counter++ {
		block := k.cmac(before, []byte{counter}, after)
		out = append(out, block[:]...)
	}
	return out[:size:size]
}
