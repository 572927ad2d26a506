package signing

import (
	"errors"

	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/jpki"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/revocation"
)

// A Verdict is the outcome of a verification.
type Verdict string

// The verdicts. Indeterminate means that the signature could not be judged.
const (
	Valid         Verdict = "valid"
	Invalid       Verdict = "invalid"
	Indeterminate Verdict = "indeterminate"
)

// A Reason is a stable code for why a verdict was given.
type Reason string

const reasonOK Reason = "ok"

var (
	errNoContent    = errors.New("the signature is detached, and neither the document nor its digest was given")
	errOtherService = errors.New("the holder signed at the request of another service")
	errNoItems      = errors.New("the certificate's four items cannot be read")
	errHeld         = errors.New("the card's certificate is on hold")
	errRevoked      = errors.New("the card's certificate has been revoked")
	errTooEarly     = errors.New("the phone's certificate is not valid yet")
)

// findings say what each error of a check means. The first that matches counts.
var findings = []struct {
	verdict Verdict
	reason  Reason
	causes  []error
}{
	{Invalid, "signature_malformed", []error{cms.ErrMalformed, cms.ErrTooDeep, cms.ErrTooLarge}},
	{Invalid, "document_mismatch", []error{cms.ErrOtherContent}},
	{Invalid, "signing_certificate_mismatch", []error{cms.ErrOtherCertificate}},
	{Invalid, "signature_invalid", []error{cms.ErrBadSignature}},
	{Indeterminate, "signed_for_other_service", []error{errOtherService}},
	{Invalid, "certificate_untrusted", []error{card.ErrUntrusted}},
	{Invalid, "certificate_unsuitable", []error{card.ErrWrong, jpki.ErrWrongKind, errNoItems}},
	{Invalid, "certificate_expired", []error{card.ErrExpired, jpki.ErrExpired}},
	{Invalid, "certificate_not_yet_valid", []error{card.ErrNotYetValid, errTooEarly}},
	{Invalid, "certificate_revoked", []error{errRevoked, jpki.ErrRevoked}},
	{Invalid, "certificate_on_hold", []error{errHeld, jpki.ErrHeld}},
	{Indeterminate, "signature_unsupported", []error{cms.ErrUnsupported}},
	{Indeterminate, "document_missing", []error{errNoContent}},
	{Indeterminate, "digest_algorithm_mismatch", []error{cms.ErrOtherHash}},
	{Indeterminate, "status_unknown", []error{revocation.ErrCardUnknown, jpki.ErrPending, jpki.ErrNoCertificate, jpki.ErrForeign}},
}

// judge returns the verdict for a check's outcome. An error that is no finding,
// such as the database's, gives no verdict.
func judge(outcome error) (Verdict, Reason, error) {
	if outcome == nil {
		return Valid, reasonOK, nil
	}
	for _, f := range findings {
		for _, cause := range f.causes {
			if errors.Is(outcome, cause) {
				return f.verdict, f.reason, nil
			}
		}
	}
	return "", "", outcome
}
