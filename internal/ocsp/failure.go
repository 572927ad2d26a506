package ocsp

import (
	"fmt"

	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// A Failure is a responder's reason for giving no answers.
type Failure int

// The values of OCSPResponseStatus (RFC 6960, section 4.2.1).
const (
	MalformedRequest  Failure = 1
	InternalError     Failure = 2
	TryLater          Failure = 3
	signatureRequired Failure = 5
	Unauthorized      Failure = 6

	successful = 0
)

// Response returns the unsigned response that reports f.
func (f Failure) Response() []byte {
	return []byte{byte(tag.SEQUENCE), 3, byte(tag.ENUM), 1, byte(f)}
}

func (f Failure) String() string {
	switch f {
	case MalformedRequest:
		return "malformedRequest"
	case InternalError:
		return "internalError"
	case TryLater:
		return "tryLater"
	case signatureRequired:
		return "sigRequired"
	case Unauthorized:
		return "unauthorized"
	default:
		return fmt.Sprintf("response status %d", int(f))
	}
}
