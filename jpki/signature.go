package jpki

import (
	"crypto/x509"
	"errors"

	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/statement"
)

// Faults of a signed statement.
var (
	ErrSignatureMalformed   = fault.New(fault.Refused, "signature_malformed", "the signature is not a CMS SignedData that can be read")
	ErrSignatureUnsupported = fault.New(fault.Refused, "signature_unsupported", "the signature is of a form that is not accepted")
	ErrSignatureInvalid     = fault.New(fault.Refused, "signature_invalid", "the signature does not verify")
	ErrOtherPurpose         = fault.New(fault.Refused, "statement_other_purpose", "what was signed is for another purpose or server")
	ErrOtherTarget          = fault.New(fault.Refused, "statement_other_target", "what was signed is for another element or service")
	ErrReplayed             = fault.New(fault.Refused, "statement_replayed", "what was signed has another challenge, and cannot be used again")
)

// signerOf checks that a CMS message signs the statement, and returns the
// signer's certificate, which is not trusted yet.
func signerOf(signed []byte, want statement.Statement) (*x509.Certificate, error) {
	message, err := cms.Parse(signed)
	if err != nil {
		return nil, SignatureFault(err)
	}
	if statement.IsDocument(message.Claims().Hint) {
		return nil, ErrOtherPurpose.Withf("it was signed as a document")
	}
	content, attached := message.Content()
	if !attached {
		err := message.Verify(want.Bytes())
		if errors.Is(err, cms.ErrBadSignature) && message.Verify(want.CRLF()) != nil {
			return nil, ErrSignatureInvalid.Withf("it was altered, or made over another statement than this one")
		}
		if err != nil && !errors.Is(err, cms.ErrBadSignature) {
			return nil, SignatureFault(err)
		}
		return message.Signer(), nil
	}
	if err := message.Verify(content); err != nil {
		return nil, SignatureFault(err)
	}
	got, err := statement.Parse(content)
	switch {
	case err != nil:
		return nil, ErrOtherPurpose.Withf("%v", err)
	case got.Server != want.Server || got.Purpose != want.Purpose || got.Kinds != want.Kinds || got.Items != want.Items:
		return nil, ErrOtherPurpose
	case got.Target != want.Target:
		return nil, ErrOtherTarget
	case got != want:
		return nil, ErrReplayed
	}
	return message.Signer(), nil
}

// SignatureFault is the fault for an error of reading or verifying a CMS message.
func SignatureFault(err error) error {
	switch {
	case errors.Is(err, cms.ErrBadSignature):
		return ErrSignatureInvalid.Withf("%v", err)
	case errors.Is(err, cms.ErrUnsupported):
		return ErrSignatureUnsupported.Withf("%v", err)
	default:
		return ErrSignatureMalformed.Withf("%v", err)
	}
}
