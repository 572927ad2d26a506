// Package crl reads other issuers' certificate revocation lists (RFC 5280,
// section 5) as a stream, in memory that does not grow with the list.
package crl

import (
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"
)

// The kinds of refusal. Each is wrapped with its cause.
var (
	// ErrMalformed marks input that is not exactly one well-formed CRL.
	ErrMalformed = errors.New("malformed CRL")
	// ErrBadSignature marks a CRL that none of the given issuers has signed.
	ErrBadSignature = errors.New("bad CRL signature")
	// ErrUnsupported marks a CRL of a kind, algorithm or size that is not accepted.
	ErrUnsupported = errors.New("unsupported CRL")
)

// MaxSize is the most bytes that [Read] takes, armour included.
const MaxSize = 1 << 30

// An Entry is one revoked or suspended certificate.
type Entry struct {
	Serial    *big.Int
	Reason    int // a CRLReason (RFC 5280, section 5.3.1); 0 if none is given
	RevokedAt time.Time
}

// A Header is all of a verified CRL but its entries.
type Header struct {
	Signer     *x509.Certificate // one of the issuers given to Read
	Number     *big.Int          // nil if absent
	ThisUpdate time.Time
	NextUpdate time.Time // zero if absent

	// Partition holds each name of the issuing distribution point as one DER
	// GeneralName. The CRL speaks only for certificates that have one of them
	// among their [DistributionPoints]. It is nil for a complete CRL.
	Partition [][]byte
	// OnlyCAs says that the CRL speaks for no end-entity certificate.
	OnlyCAs bool

	Digest  [32]byte // SHA-256 of the signed part
	Entries int
}

func malformed(cause string) error   { return fmt.Errorf("%w: %s", ErrMalformed, cause) }
func unsupported(cause string) error { return fmt.Errorf("%w: %s", ErrUnsupported, cause) }
