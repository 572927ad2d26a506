// Package serial gives certificate serial numbers one spelling, and reads the
// many in which people and their tools write them.
package serial

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
)

// A Number is a positive serial of at most 20 bytes, written as
// "openssl x509 -serial" prints it: upper-case hex of even length without
// leading 00 bytes. Equal serials are equal strings. The zero value is no serial.
type Number string

// maxBytes is the limit of RFC 5280, section 4.1.2.2. The 00 that DER puts
// before a set top bit is not counted.
const maxBytes = 20

var errTooLong = fmt.Errorf("the serial is longer than %d bytes (%d hex digits)", maxBytes, 2*maxBytes)

// FromInt returns the serial n, which must be positive and fit in 20 bytes.
func FromInt(n *big.Int) (Number, error) {
	switch {
	case n == nil || n.Sign() <= 0:
		return "", errors.New("the serial is not a positive number")
	case n.BitLen() > 8*maxBytes:
		return "", errTooLong
	}
	return FromBytes(n.Bytes()), nil
}

// FromBytes is the inverse of [Number.Bytes], for values that were checked
// before they were stored. It drops leading zeros and checks nothing.
func FromBytes(b []byte) Number {
	return Number(fmt.Sprintf("%X", bytes.TrimLeft(b, "\x00")))
}

// Bytes returns the serial in big-endian order without leading zeros, or nil
// if n is empty or was converted from a string that is not hex.
func (n Number) Bytes() []byte {
	b, err := hex.DecodeString(string(n))
	if err != nil || len(b) == 0 {
		return nil
	}
	return b
}

// Int returns the serial as crypto/x509 holds it.
func (n Number) Int() *big.Int { return new(big.Int).SetBytes(n.Bytes()) }

// String returns the canonical form.
func (n Number) String() string { return string(n) }
