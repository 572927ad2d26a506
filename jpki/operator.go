package jpki

import (
	"context"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/serial"
)

// ErrEnded is the fault of holding a certificate that is no longer in force.
var ErrEnded = fault.New(fault.Conflict, "certificate_ended", "this certificate is already revoked or expired; find the holder to hold their present phone")

// HoldHolder puts both of a holder's certificates on hold, and returns their
// certificates, the live ones first.
func (l *Lifecycle) HoldHolder(ctx context.Context, by audit.Actor, holder id.Holder) ([]Certificate, error) {
	if _, err := l.items(ctx, holder); err != nil {
		return nil, err
	}
	if err := l.withLedger(ctx, holder, party{actor: by}, func(g *ledger) error { return g.holdAll(ctx) }); err != nil {
		return nil, err
	}
	return l.CertificatesOf(ctx, holder)
}

// CertificatesOf returns a holder's certificates, the live ones first.
func (l *Lifecycle) CertificatesOf(ctx context.Context, holder id.Holder) ([]Certificate, error) {
	return certificates(ctx, l.base.DB, `holder_id = $1 ORDER BY live DESC, created_at DESC, kind DESC LIMIT 100`, holder)
}

// HoldCertificate holds the phone that has the certificate: both kinds. It
// returns the records of that phone.
func (l *Lifecycle) HoldCertificate(ctx context.Context, by audit.Actor, number serial.Number) ([]Certificate, error) {
	return l.onPhone(ctx, by, number, func(g *ledger, named Certificate) error {
		if c := g.find(withKey(named.Key)); c == nil || c.State.Ended() {
			return ErrEnded
		}
		return g.holdAll(ctx)
	})
}

// RevokeCertificate revokes the certificate and, if both is set, the other kind
// in the same phone. Revoking again succeeds and keeps the first date and reason.
func (l *Lifecycle) RevokeCertificate(ctx context.Context, by audit.Actor, number serial.Number, reason ca.Reason, both bool) ([]Certificate, error) {
	return l.onPhone(ctx, by, number, func(g *ledger, named Certificate) error {
		// What the phone got after the named certificate had ended is no part of this order.
		pick := func(c Certificate) bool {
			partner := c.Kind != named.Kind && c.Element == named.Element && (!named.State.Ended() || c.CreatedAt.Before(named.ChangedAt))
			return !c.State.Ended() && (c.Key == named.Key || both && partner)
		}
		if g.find(pick) == nil {
			return nil
		}
		if err := g.voidSessions(ctx); err != nil {
			return err
		}
		return g.apply(ctx, operatorAsked(reason), pick)
	})
}

// onPhone runs change, and returns the named certificate followed by the others
// that were pending or live in its phone.
func (l *Lifecycle) onPhone(ctx context.Context, by audit.Actor, number serial.Number, change func(*ledger, Certificate) error) ([]Certificate, error) {
	named, err := l.BySerial(ctx, number)
	if err != nil {
		return nil, err
	}
	keys := []id.Key{named.Key}
	err = l.withLedger(ctx, named.Holder, party{actor: by}, func(g *ledger) error {
		for _, c := range g.certs {
			if c.Element == named.Element {
				keys = append(keys, c.Key)
			}
		}
		return change(g, named)
	})
	if err != nil {
		return nil, err
	}
	return certificates(ctx, l.base.DB, `key_id = ANY($1) ORDER BY array_position($1, key_id)`, keys)
}
