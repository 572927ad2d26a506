package jpki

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki/profile"
	"github.com/inro-pki/inro/revocation"
	"github.com/inro-pki/inro/tsm"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/push"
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

// UsableOf returns a holder's certificate of a kind if it is usable, or else says
// what became of their last one.
func (l *Lifecycle) UsableOf(ctx context.Context, holder id.Holder, k kind.Kind) (Certificate, error) {
	c, err := one(certificates(ctx, l.base.DB, `holder_id = $1 AND kind = $2 AND state <> 'pending' ORDER BY live DESC, created_at DESC LIMIT 1`, holder, k))
	if err != nil {
		return Certificate{}, err
	}
	return c, l.checkUsable(ctx, c)
}

// ItemsOf returns the four items in a usable sign certificate.
func (l *Lifecycle) ItemsOf(ctx context.Context, signKey id.Key) (profile.Items, error) {
	c, err := l.Usable(ctx, signKey)
	if err != nil {
		return profile.Items{}, err
	}
	signed, err := l.parts.CA.Sign(ctx, c.Serial)
	if err != nil {
		return profile.Items{}, err
	}
	cert, err := x509.ParseCertificate(signed.Certificate)
	if err != nil {
		return profile.Items{}, err
	}
	return profile.FromCertificate(cert)
}

// Wake tells a holder's phone that a request is waiting. A phone that cannot be
// reached is no error: its holder can still open the app.
func (l *Lifecycle) Wake(ctx context.Context, holder id.Holder) error {
	live, err := certificates(ctx, l.base.DB, `holder_id = $1 AND live LIMIT 1`, holder)
	if err != nil || len(live) == 0 {
		return err
	}
	if err := l.parts.Elements.Notify(ctx, live[0].Element, push.Request); !errors.Is(err, tsm.ErrUnreachable) {
		return err
	}
	return nil
}

// AuthenticateCard returns the holder whose card's auth key signed the statement,
// and that certificate's serial.
func (l *Lifecycle) AuthenticateCard(ctx context.Context, signed []byte, want statement.Statement) (id.Holder, serial.Number, error) {
	signer, err := signerOf(signed, want)
	if err != nil {
		return id.Holder{}, "", err
	}
	certs, err := l.verifyCard(&mandate{Card: kind.Pair[[]byte]{Auth: signer.Raw}})
	if err != nil {
		return id.Holder{}, "", err
	}
	holder, err := l.parts.Register.Holder(ctx, certs...)
	if err != nil {
		return id.Holder{}, "", err
	}
	return holder, certs[0].Serial, l.checkCardStatus(ctx, certs)
}

// CardStands reports whether nothing has been known against a card's auth
// certificate since a time.
func (l *Lifecycle) CardStands(ctx context.Context, auth serial.Number, since time.Time) (bool, error) {
	return l.parts.Cards.GoodSince(ctx, revocation.Card{Kind: kind.Auth, Serial: auth}, since)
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

// Authenticate returns the usable certificate of a kind whose key signed the statement.
func (l *Lifecycle) Authenticate(ctx context.Context, k kind.Kind, signed []byte, want statement.Statement) (Certificate, error) {
	signer, err := signerOf(signed, want)
	if err != nil {
		return Certificate{}, err
	}
	return l.Identify(ctx, k, signer)
}

// Identify returns the record of a usable phone certificate of a kind.
func (l *Lifecycle) Identify(ctx context.Context, k kind.Kind, signer *x509.Certificate) (Certificate, error) {
	switch is := l.parts.CA.IssuerOf(signer); {
	case is == nil:
		return Certificate{}, ErrForeign
	case is.Kind != k:
		return Certificate{}, ErrWrongKind
	}
	return l.usableByCertificate(ctx, signer)
}

// Permit lets a usable key of a kind sign one digest. The sign key signs nothing
// without a permit, so once revoked it is harmless even if never erased. For the
// auth key a permit replaces the PIN: the caller must have verified the holder,
// and must know what the digest is of.
func (l *Lifecycle) Permit(ctx context.Context, k kind.Kind, key id.Key, nonce [applet.NonceSize]byte, digest [sha256.Size]byte) ([]byte, Certificate, error) {
	c, err := l.Usable(ctx, key)
	if err != nil {
		return nil, c, err
	}
	if c.Kind != k {
		return nil, c, ErrWrongKind
	}
	record := audit.Record{Actor: audit.By("element", c.Element), Action: "certificate.permit", Holder: c.Holder, Object: c.Serial.String()}
	if err := l.base.Audit(ctx, l.base.DB, record); err != nil {
		return nil, c, err
	}
	permit, err := l.parts.Elements.SP().Permit(key, c.Kind, nonce, digest)
	return permit, c, err
}
