// Package ocsp reads and writes the messages of RFC 6960, for a responder
// ([DecodeGET], [ParseRequest], [Sign]) and for a client ([NewRequest],
// [Verify]). It does no I/O and reads no clock.
package ocsp

import (
	"errors"
	"fmt"
	"time"
)

// The kinds of refusal. Each is wrapped with its cause.
var (
	// ErrMalformed marks a message that cannot be read, or a response that
	// does not answer the request.
	ErrMalformed = errors.New("malformed OCSP message")
	// ErrBadSignature marks a response that the issuer does not vouch for.
	ErrBadSignature = errors.New("bad OCSP signature")
	// ErrStale marks a response that is old, dated in the future, or bears
	// another request's nonce.
	ErrStale = errors.New("stale OCSP response")
	// ErrRefused marks a response whose status is not "successful".
	ErrRefused = errors.New("OCSP responder refused")
)

// A Status is what a responder knows of a certificate.
type Status int

// Unknown is the zero value, so that an answer left unset vouches for nothing.
const (
	Unknown Status = iota
	Good
	Revoked
)

func (s Status) String() string {
	switch s {
	case Unknown:
		return "unknown"
	case Good:
		return "good"
	case Revoked:
		return "revoked"
	default:
		return fmt.Sprintf("status %d", int(s))
	}
}

// An Answer is the status of one certificate. Times travel in whole seconds.
type Answer struct {
	ID         CertID
	Status     Status
	Reason     int       // if Revoked: a CRLReason (RFC 5280, section 5.3.1)
	RevokedAt  time.Time // if Revoked
	ThisUpdate time.Time
	NextUpdate time.Time // zero if newer information is always available
}

func malformed(cause string) error { return fmt.Errorf("%w: %s", ErrMalformed, cause) }
