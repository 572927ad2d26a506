// Package cms makes and checks CMS SignedData (RFC 5652) with one signer.
//
// It stands on go.mozilla.org/pkcs7, which is lenient where it should refuse
// (SHA-1, missing signed attributes, trailing bytes, any depth of nesting) and
// misreads ordinary BER. So the library is shown only DER that this package
// has bounded, checked and restated.
package cms

import (
	"errors"
	"fmt"
)

// The kinds of refusal. Each is wrapped with its cause.
var (
	// ErrMalformed marks input that is not a complete signed message.
	ErrMalformed = errors.New("malformed CMS message")
	// ErrTooLarge marks input over the size limit.
	ErrTooLarge = errors.New("CMS message too large")
	// ErrTooDeep marks input nested more than MaxDepth levels deep.
	ErrTooDeep = errors.New("CMS message nested too deeply")
	// ErrUnsupported marks valid CMS of a form or algorithm that is not accepted.
	ErrUnsupported = errors.New("unsupported CMS message")
	// ErrBadSignature marks a signature that does not cover the content.
	ErrBadSignature = errors.New("bad CMS signature")
	// ErrOtherContent comes with ErrBadSignature if other content was signed.
	ErrOtherContent = errors.New("the signed digest is not that of the content")
	// ErrOtherCertificate comes with ErrBadSignature if the signer named another certificate.
	ErrOtherCertificate = errors.New("the signing-certificate attribute names another certificate")
	// ErrOtherHash marks a digest that was not made with the signer's hash.
	ErrOtherHash = errors.New("the digest is of another hash than the signer's")
)

const (
	// MaxSize is the most bytes that [Parse] takes, armour included.
	MaxSize = 64 << 10
	// MaxDepth is the deepest nesting of ASN.1 values. A plain message has 10
	// levels, one with a time-stamp token about twice that.
	MaxDepth = 48
)

func malformed(cause string) error { return fmt.Errorf("%w: %s", ErrMalformed, cause) }
