// Package card judges the certificates of a My Number Card, and keeps the card
// register, which says whose they are.
package card

import (
	"bytes"
	"crypto/x509"
	"slices"
	"time"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
)

// Faults of card certificates.
var (
	ErrUntrusted   = fault.New(fault.Refused, "card_untrusted", "the certificate was not issued by a trusted card issuer")
	ErrExpired     = fault.New(fault.Refused, "card_expired", "the card's certificate has expired")
	ErrNotYetValid = fault.New(fault.Refused, "card_not_yet_valid", "the card's certificate is not valid yet")
	ErrWrong       = fault.New(fault.Refused, "card_wrong_certificate", "this is not the card certificate that is needed")
)

// Trust is what makes a card certificate of one kind acceptable.
type Trust struct {
	Anchors  []*x509.Certificate
	Policies []x509.OID
}

// A Verifier checks card certificates. Revocation is not its concern.
type Verifier struct{ trust kind.Pair[Trust] }

// NewVerifier returns a verifier with the given trust.
func NewVerifier(trust kind.Pair[Trust]) *Verifier { return &Verifier{trust} }

// A Certificate has been verified.
type Certificate struct {
	X509   *x509.Certificate
	Issuer *x509.Certificate
	Kind   kind.Kind
	Serial serial.Number
}

// Verify checks a certificate's chain, its validity at now, its key usage and
// its policy. JPKI's roots sign holders' certificates directly.
func (v *Verifier) Verify(cert *x509.Certificate, k kind.Kind, now time.Time) (Certificate, error) {
	issuer := v.issuer(cert, k)
	if issuer == nil {
		if slices.ContainsFunc(kind.Both(), func(other kind.Kind) bool { return v.issuer(cert, other) != nil }) {
			return Certificate{}, ErrWrong.Withf("the %s certificate is needed", k)
		}
		return Certificate{}, ErrUntrusted.Withf("the %s certificate", k)
	}
	usage := x509.KeyUsageDigitalSignature
	if k == kind.Sign {
		usage |= x509.KeyUsageContentCommitment
	}
	number, serialErr := serial.FromInt(cert.SerialNumber)
	switch {
	case now.After(cert.NotAfter) || now.After(issuer.NotAfter):
		return Certificate{}, ErrExpired.Withf("the %s certificate", k)
	case now.Before(cert.NotBefore) || now.Before(issuer.NotBefore):
		return Certificate{}, ErrNotYetValid.Withf("the %s certificate", k)
	case cert.IsCA || cert.KeyUsage&usage != usage:
		return Certificate{}, ErrWrong.Withf("its key usage is not that of a %s certificate", k)
	case !slices.ContainsFunc(cert.Policies, func(p x509.OID) bool { return slices.ContainsFunc(v.trust.Of(k).Policies, p.Equal) }):
		return Certificate{}, ErrWrong.Withf("its policy is not that of a card's %s certificate", k)
	case len(cert.UnhandledCriticalExtensions) > 0:
		return Certificate{}, ErrWrong.Withf("it has the unknown critical extension %v", cert.UnhandledCriticalExtensions[0])
	case serialErr != nil:
		return Certificate{}, ErrWrong.Withf("%v", serialErr)
	}
	return Certificate{cert, issuer, k, number}, nil
}

// issuer goes by signature, because all generations of a CA have one name.
func (v *Verifier) issuer(cert *x509.Certificate, k kind.Kind) *x509.Certificate {
	var found *x509.Certificate
	for _, a := range v.trust.Of(k).Anchors {
		otherKey := len(cert.AuthorityKeyId) > 0 && len(a.SubjectKeyId) > 0 && !bytes.Equal(cert.AuthorityKeyId, a.SubjectKeyId)
		if otherKey || !bytes.Equal(cert.RawIssuer, a.RawSubject) || cert.CheckSignatureFrom(a) != nil {
			continue
		}
		if found == nil || a.NotAfter.After(found.NotAfter) {
			found = a
		}
	}
	return found
}
