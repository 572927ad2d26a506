package jpki

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/revocation"
)

// Each phone certificate follows the card certificate of its own kind that it
// was issued from (Articles 16-13 and 35-13 of the Act).

// ReportCard records the card issuer's event, and returns only when the phone
// certificates have followed.
func (l *Lifecycle) ReportCard(ctx context.Context, from audit.Actor, e revocation.Event) error {
	if err := l.parts.Cards.Report(ctx, from, e); err != nil {
		return err
	}
	return l.follow(ctx, party{actor: from}, e.Cards)
}

// FollowCards applies every change of card status that is still waiting.
func (l *Lifecycle) FollowCards(ctx context.Context) error {
	return l.parts.Cards.Follow(ctx, func(ctx context.Context, cards []revocation.Card) error { return l.follow(ctx, system, cards) })
}

// follow applies the cards' present status, not the news that named them, so the
// order in which news is handled does not matter.
func (l *Lifecycle) follow(ctx context.Context, by party, cards []revocation.Card) error {
	serials := make([]serial.Number, len(cards))
	for i, c := range cards {
		serials[i] = c.Serial
	}
	linked, err := certificates(ctx, l.base.DB, `card_serial = ANY($1::text[]) AND (live OR state = 'pending')`, serials)
	if err != nil {
		return err
	}
	for _, c := range linked {
		if !slices.Contains(cards, c.card()) {
			continue
		}
		if err := l.withLedger(ctx, c.Holder, by, func(g *ledger) error { return g.followCards(ctx) }); err != nil {
			return err
		}
	}
	return nil
}

// followCards does all of a holder's certificates, so that both kinds change together.
func (g *ledger) followCards(ctx context.Context) error {
	for _, c := range g.certs {
		status, err := g.parts.Cards.Known(ctx, g.tx, c.card())
		if err != nil {
			return err
		}
		ch := cardRevoked(status.Reason)
		switch status.Status {
		case ca.Good:
			ch = cardReleased
		case ca.Held:
			ch = cardHeld
		default:
		}
		if err := g.apply(ctx, ch, withKey(c.Key)); err != nil {
			return err
		}
	}
	return nil
}

// recheckCards asks the card issuer's responder about the cards of one kind that
// are due. A card that gets no answer is due again in five minutes, and holds up
// no other. A round ends when a whole batch gets none, or after ten minutes.
func (l *Lifecycle) recheckCards(ctx context.Context, k kind.Kind) error {
	const retry, round = 5 * time.Minute, 10 * time.Minute
	start := l.base.Now()
	stale := start.Add(-l.parts.CardRecheck)
	err := jobs.Drain(func() (int, error) {
		if l.base.Now().Sub(start) > round {
			return 0, nil
		}
		due, err := l.claim(ctx, `live AND kind = $2 AND card_checked_at < $3 ORDER BY card_checked_at`,
			`card_checked_at = least($1, $4::timestamptz)`, k, stale, stale.Add(retry))
		var answered atomic.Int64
		var group errgroup.Group
		group.SetLimit(8)
		for _, c := range due {
			group.Go(func() error {
				err := l.recheck(ctx, c)
				if err == nil {
					answered.Add(1)
				}
				if alarmed := fault.From(err) != nil; alarmed {
					return nil //nolint:nilerr // the alarm tells of it
				}
				return err
			})
		}
		err = errors.Join(err, group.Wait())
		return int(answered.Load()), err
	})
	if err != nil {
		return err
	}
	overdue, err := certificates(ctx, l.base.DB, `live AND kind = $1 AND card_checked_at < $2 LIMIT 1`, k, stale.Add(-l.parts.CardRecheck))
	if err != nil {
		return err
	}
	return l.parts.Cards.ReportBacklog(ctx, k, len(overdue) > 0)
}

func (l *Lifecycle) recheck(ctx context.Context, c Certificate) error {
	err := l.parts.Cards.Ask(ctx, c.card(), c.CardIssuer)
	if errors.Is(err, revocation.ErrCardUnknown) {
		l.base.Log.WarnContext(ctx, "the card issuer does not know a linked card", "kind", c.Kind, "card", c.CardSerial, "error", err)
	} else if err != nil {
		return err
	}
	_, err = l.base.DB.Exec(ctx, `UPDATE phone_certificates SET card_checked_at = $2 WHERE key_id = $1`, c.Key, l.base.Now())
	return err
}
