package cms

import (
	"bytes"
	"crypto/x509"
	"fmt"

	"go.mozilla.org/pkcs7"
)

// A Message is well-formed signed data with one signer. Nothing in it can be
// believed before [Message.Verify] succeeds. It is safe for concurrent use.
type Message struct {
	data    *signedData
	library *pkcs7.PKCS7
}

// Parse reads a message of at most [MaxSize] bytes in DER, BER or PEM. It must
// have exactly one signer and include that signer's certificate. The result
// does not refer to ber.
func Parse(ber []byte) (*Message, error) { return ParseLimit(ber, MaxSize) }

// ParseLimit is [Parse] with another limit on the size of ber.
func ParseLimit(ber []byte, maxSize int) (*Message, error) {
	if len(ber) > maxSize {
		return nil, fmt.Errorf("%w: %d bytes; the limit is %d", ErrTooLarge, len(ber), maxSize)
	}
	ber, err := unarmour(ber)
	if err != nil {
		return nil, err
	}
	der, err := normalise(ber)
	if err != nil {
		return nil, err
	}
	data, err := decode(der)
	if err != nil {
		return nil, err
	}
	// The library knows signers only by issuer and serial, and silently loses
	// them after any field that it cannot read.
	restated, err := data.encode(nil)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	library, err := pkcs7.Parse(restated)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if library.GetOnlySigner() == nil {
		return nil, malformed("unreadable SignerInfo")
	}
	return &Message{data: data, library: library}, nil
}

// Content returns a copy of the content, if the message carries it. Attached
// content may be empty.
func (m *Message) Content() (content []byte, attached bool) {
	return bytes.Clone(m.data.content), m.data.attached
}

// Signer returns the certificate that the message names as its signer's.
func (m *Message) Signer() *x509.Certificate { return m.data.signer }
