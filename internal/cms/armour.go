package cms

import (
	"bytes"
	"encoding/pem"
	"fmt"

	tag "golang.org/x/crypto/cryptobyte/asn1"
)

var (
	pemBegin = []byte("-----BEGIN ")
	utf8BOM  = []byte("\uFEFF")
)

// unarmour returns the BER within PEM, and any other input as it is.
func unarmour(input []byte) ([]byte, error) {
	// A signed message is too long for a short-form length. Looking for that
	// first keeps PEM within a binary message from being taken for the message.
	binary := len(input) >= 2 && input[0] == byte(tag.SEQUENCE) && input[1] >= indefiniteLength
	if binary || !bytes.Contains(input, pemBegin) {
		return input, nil
	}
	block, rest := pem.Decode(bytes.TrimPrefix(input, utf8BOM))
	switch {
	case block == nil:
		return nil, malformed("unreadable PEM armour")
	case block.Type != "CMS" && block.Type != "PKCS7": // RFC 7468, sections 8 and 9
		return nil, fmt.Errorf("%w: the PEM label is %.40q, not CMS or PKCS7", ErrMalformed, block.Type)
	case len(bytes.TrimSpace(rest)) > 0:
		return nil, malformed("trailing bytes after the PEM armour")
	}
	return block.Bytes, nil
}
