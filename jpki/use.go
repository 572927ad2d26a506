package jpki

import (
	"context"
	"crypto/sha256"
	"crypto/x509"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm/applet"
)

// Faults of using a phone certificate.
var (
	ErrHeld      = fault.New(fault.Forbidden, "certificate_on_hold", "the phone's certificate is on hold")
	ErrRevoked   = fault.New(fault.Forbidden, "certificate_revoked", "the phone's certificate has been revoked")
	ErrExpired   = fault.New(fault.Forbidden, "certificate_expired", "the phone's certificate has expired")
	ErrPending   = fault.New(fault.Forbidden, "certificate_pending", "the phone's certificate has not been delivered")
	ErrWrongKind = fault.New(fault.Refused, "certificate_wrong_kind", "this needs the other kind of phone certificate")
	ErrForeign   = fault.New(fault.Refused, "certificate_untrusted", "the signer's certificate is not a phone certificate of this server")
)

// checkUsable also looks at the clock and the card, which the state may not have
// followed yet.
func (l *Lifecycle) checkUsable(ctx context.Context, c Certificate) error {
	card, err := l.parts.Cards.Known(ctx, l.base.DB, c.card())
	switch {
	case err != nil:
		return err
	case c.State == Revoked || card.Status == ca.Revoked:
		return ErrRevoked
	case c.State == Expired || l.base.Now().After(c.NotAfter):
		return ErrExpired
	case c.State == Pending:
		return ErrPending
	case c.State != Active || card.Status != ca.Good:
		return ErrHeld
	}
	return nil
}

// Usable returns a certificate if it can be relied on at this moment.
func (l *Lifecycle) Usable(ctx context.Context, key id.Key) (Certificate, error) {
	c, err := l.ByKey(ctx, key)
	if err != nil {
		return Certificate{}, err
	}
	return c, l.checkUsable(ctx, c)
}

// usableByCertificate is Usable for a certificate that one of our issuers signed.
func (l *Lifecycle) usableByCertificate(ctx context.Context, cert *x509.Certificate) (Certificate, error) {
	number, err := serial.FromInt(cert.SerialNumber)
	if err != nil {
		return Certificate{}, ErrForeign
	}
	c, err := l.BySerial(ctx, number)
	if err != nil {
		return Certificate{}, err
	}
	return c, l.checkUsable(ctx, c)
}

// Authenticate returns the usable auth certificate whose key signed the statement.
func (l *Lifecycle) Authenticate(ctx context.Context, signed []byte, want statement.Statement) (Certificate, error) {
	signer, err := signerOf(signed, want)
	if err != nil {
		return Certificate{}, err
	}
	switch is := l.parts.CA.IssuerOf(signer); {
	case is == nil:
		return Certificate{}, ErrForeign
	case is.Kind != kind.Auth:
		return Certificate{}, ErrWrongKind
	}
	return l.usableByCertificate(ctx, signer)
}

// PermitSignature lets a usable sign key sign one digest. The applet signs
// nothing without a permit, so a revoked key is harmless even if never erased.
func (l *Lifecycle) PermitSignature(ctx context.Context, key id.Key, nonce [applet.NonceSize]byte, digest [sha256.Size]byte) ([]byte, Certificate, error) {
	c, err := l.Usable(ctx, key)
	if err != nil {
		return nil, c, err
	}
	if c.Kind != kind.Sign {
		return nil, c, ErrWrongKind // this permit would replace the PIN
	}
	record := audit.Record{Actor: audit.By("element", c.Element), Action: "certificate.permit", Holder: c.Holder, Object: c.Serial.String()}
	if err := l.base.Audit(ctx, l.base.DB, record); err != nil {
		return nil, c, err
	}
	permit, err := l.parts.Elements.SP().Permit(key, c.Kind, nonce, digest)
	return permit, c, err
}
