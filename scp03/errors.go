package scp03

import (
	"errors"
	"fmt"
)

var (
	// ErrBadCryptogram means that the other end does not hold the same keys.
	ErrBadCryptogram = errors.New("scp03: wrong cryptogram")
	// ErrBadMAC means that a message lacks the protection the session requires.
	ErrBadMAC = errors.New("scp03: wrong or missing MAC")
	// ErrBadKCV means that a decrypted key does not match its check value,
	// usually because it was encrypted under another DEK.
	ErrBadKCV = errors.New("scp03: wrong key check value")
	// ErrMalformed means that a message, key, option or saved session does not
	// have the required form.
	ErrMalformed = errors.New("scp03: malformed input")
	// ErrTooLong means that a command has more data than [Host.MaxData].
	ErrTooLong = errors.New("scp03: command too long")
	// ErrLevel means that a security level is undefined or not on offer.
	ErrLevel = errors.New("scp03: security level not available")
	// ErrKeyVersion means that the host asked for a key set the card lacks.
	ErrKeyVersion = errors.New("scp03: unknown key version")
	// ErrExhausted means that a key set's sequence counter or a session's
	// encryption counter has no value left.
	ErrExhausted = errors.New("scp03: counter exhausted")
	// ErrOutOfOrder means that a response has no command to belong to, or that
	// the host authenticated twice.
	ErrOutOfOrder = errors.New("scp03: message out of order")
	// ErrClosed means that the session has ended or was never opened.
	ErrClosed = errors.New("scp03: session is not open")
)

// A RefusedError is a card's refusal of INITIALIZE UPDATE. 6A88 means an
// unknown key version; 6700 suggests trying the other challenge size.
type RefusedError struct{ Status uint16 }

func (e *RefusedError) Error() string {
	return fmt.Sprintf("scp03: card answered INITIALIZE UPDATE with %04X", e.Status)
}

// Status words of Card Specification 2.3.1, 11.1.3, and Amendment D, 7.1.
const (
	swOK               uint16 = 0x9000
	swAuthentication   uint16 = 0x6300
	swWrongLength      uint16 = 0x6700
	swSecurityStatus   uint16 = 0x6982
	swConditionsOfUse  uint16 = 0x6985
	swWrongData        uint16 = 0x6A80
	swWrongP1P2        uint16 = 0x6A86
	swDataNotFound     uint16 = 0x6A88
	swWrongInstruction uint16 = 0x6D00
	swWrongClass       uint16 = 0x6E00
	swNoDiagnosis      uint16 = 0x6F00
)

// A malformedError is an ErrMalformed that knows the status word to answer.
type malformedError struct {
	status uint16
	cause  string
}

func malformed(status uint16, cause string) error { return &malformedError{status, cause} }

func (e *malformedError) Error() string { return ErrMalformed.Error() + ": " + e.cause }
func (e *malformedError) Unwrap() error { return ErrMalformed }

// Status returns the status word that a card answers for an error of the card
// end: 9000 for nil, and 6F00 for an error that this package does not know.
func Status(err error) uint16 {
	if m, ok := errors.AsType[*malformedError](err); ok {
		return m.status
	}
	switch {
	case err == nil:
		return swOK
	case errors.Is(err, ErrBadCryptogram):
		return swAuthentication
	case errors.Is(err, ErrBadMAC), errors.Is(err, ErrBadKCV), errors.Is(err, ErrClosed):
		return swSecurityStatus
	case errors.Is(err, ErrExhausted), errors.Is(err, ErrOutOfOrder):
		return swConditionsOfUse
	case errors.Is(err, ErrLevel):
		return swWrongP1P2
	case errors.Is(err, ErrKeyVersion):
		return swDataNotFound
	case errors.Is(err, ErrMalformed):
		return swWrongData
	default:
		return swNoDiagnosis
	}
}
