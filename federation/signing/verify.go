package signing

import (
	"context"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/jpki/profile"
	"github.com/inro-pki/inro/revocation"
)

// maxSignature bounds a signature with its attached content.
const maxSignature = 256 << 10

// A Submission is a signature to verify.
type Submission struct {
	Signature []byte
	Document  []byte // nil if it is not given; it may be empty
	Digest    []byte
	Kind      kind.Kind // of the key that must have signed
	// AnyService accepts a signature that another service asked for.
	AnyService bool
}

// A Source is what holds a signer's key.
type Source string

// The sources.
const (
	Card  Source = "card"
	Phone Source = "phone"
)

// A Verification judges a signature as of At.
type Verification struct {
	Verdict Verdict
	Reason  Reason
	Detail  string
	At      time.Time

	// These are set if the signature verifies and the issuer is trusted.
	Source Source
	Serial serial.Number
	holder id.Holder // of a phone

	// These are set only if it is Valid.
	Items       *profile.Items // of a sign certificate
	SigningTime time.Time
	Content     []byte // what is attached, unless the caller said what must have been signed
}

// Verify judges a signature by our clock and the certificate's present status.
// The signer's own signing time proves nothing, and is only reported.
func (d *Desk) Verify(ctx context.Context, service id.Service, s Submission) (Verification, error) {
	switch {
	case s.Document != nil && len(s.Digest) > 0:
		return Verification{}, fault.ErrInvalid.Withf("give the document or its digest, not both")
	case !slices.Contains([]int{0, sha256.Size, sha512.Size384, sha512.Size}, len(s.Digest)):
		return Verification{}, fault.ErrInvalid.Withf("digest: it is 32, 48 or 64 bytes, sent in base64, not in hex")
	}
	v := Verification{At: d.base.Now()}
	outcome := d.examine(ctx, service, s, &v)
	var err error
	if v.Verdict, v.Reason, err = judge(outcome); err != nil {
		return Verification{}, err
	}
	if outcome != nil {
		v.Detail = outcome.Error()
	}
	record := audit.Record{Actor: actor(service), Action: "signature.verify", Holder: v.holder, Detail: fmt.Sprintf("%s: %s", v.Verdict, v.Reason)}
	if v.Source != "" {
		record.Object, record.Detail = v.Serial.String(), fmt.Sprintf("%s, by a %s", record.Detail, v.Source)
	}
	if err := d.base.Audit(ctx, d.base.DB, record); err != nil {
		return Verification{}, err
	}
	return v, nil
}

// examine fills v in as far as the checks get. The signature comes first, so
// nobody learns a certificate's status here without something that its key signed.
func (d *Desk) examine(ctx context.Context, service id.Service, s Submission, v *Verification) error {
	message, err := cms.ParseLimit(s.Signature, maxSignature)
	if err != nil {
		return err
	}
	content, err := s.verify(message)
	if err != nil {
		return err
	}
	cert := message.Signer()
	if issuer := d.parts.CA.IssuerOf(cert); issuer != nil {
		err = d.examinePhone(ctx, cert, issuer.Certificate, s.Kind, v)
	} else {
		err = d.examineCard(ctx, cert, s.Kind, v)
	}
	if err != nil {
		return err
	}
	// Whoever asked chose the words that the holder saw, and could have sent the
	// digest of someone else's contract.
	if !s.AnyService && statement.AskedByOther(message.Claims().Hint, d.base.URL, service) {
		return errOtherService
	}
	if s.Kind == kind.Sign {
		items, err := profile.FromCertificate(cert)
		if err != nil {
			return fmt.Errorf("%w: %w", errNoItems, err)
		}
		v.Items = &items
	}
	v.SigningTime, v.Content = message.Claims().Time, content
	return nil
}

// verify returns the attached content if the submission has nothing to hold it against.
func (s Submission) verify(message *cms.Message) (unseen []byte, err error) {
	switch content, attached := message.Content(); {
	case s.Document != nil:
		return nil, message.Verify(s.Document)
	case len(s.Digest) > 0:
		return nil, message.VerifyDigest(s.Digest)
	case attached:
		return content, message.Verify(content)
	}
	return nil, errNoContent
}

// examinePhone needs no look at usage and policy: a certificate that is on record
// has its kind's profile, and was linted.
func (d *Desk) examinePhone(ctx context.Context, cert, issuer *x509.Certificate, k kind.Kind, v *Verification) error {
	record, err := d.parts.Lifecycle.Identify(ctx, k, cert)
	v.Source, v.Serial, v.holder = Phone, serial.FromBytes(cert.SerialNumber.Bytes()), record.Holder
	switch {
	case err != nil:
		return err
	case v.At.After(issuer.NotAfter):
		return jpki.ErrExpired
	case v.At.Before(cert.NotBefore):
		return errTooEarly
	}
	return nil
}

func (d *Desk) examineCard(ctx context.Context, cert *x509.Certificate, k kind.Kind, v *Verification) error {
	verified, err := d.parts.Verifier.Verify(cert, k, v.At)
	if !errors.Is(err, card.ErrUntrusted) {
		v.Source, v.Serial = Card, serial.FromBytes(cert.SerialNumber.Bytes())
	}
	if err != nil {
		return err
	}
	switch status, err := d.parts.Cards.Check(ctx, revocation.Card{Kind: k, Serial: verified.Serial}, cert, verified.Issuer); {
	case err != nil || status.Status == ca.Good:
		return err
	case status.Status == ca.Held:
		return errHeld
	}
	return errRevoked
}
