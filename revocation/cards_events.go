package revocation

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
)

// ErrEventID is the fault of two different events under one id.
var ErrEventID = fault.New(fault.Conflict, "event_id_reused", "another event was sent under this id")

// An Event is the card issuer's report that certificates have a new status.
type Event struct {
	ID     string
	At     time.Time
	Cards  []Card
	Status CardStatus
}

// Report records an event. Repeating one does nothing. A hold or release that is
// older than what is known is refused, and raises an alarm; a revocation counts
// whatever its time.
func (c *Cards) Report(ctx context.Context, from audit.Actor, e Event) error {
	err := c.base.DB.InTx(ctx, func(tx db.Tx) error {
		if e.Status.Status != ca.Revoked && e.At.After(c.base.Now().Add(skew)) {
			return errStale.Withf("event %q is dated in the future", e.ID)
		}
		if fresh, err := c.noteEvent(ctx, tx, e); err != nil || !fresh {
			return err
		}
		for _, card := range e.Cards {
			if err := c.applyEvent(ctx, tx, from, e, card); err != nil {
				return err
			}
		}
		return nil
	})
	return c.watch(ctx, "events from "+string(from), err)
}

func (c *Cards) noteEvent(ctx context.Context, tx db.Tx, e Event) (fresh bool, err error) {
	digest := sha256.Sum256(fmt.Append(nil, e.Cards, e.Status))
	tag, err := tx.Exec(ctx, `INSERT INTO card_events (id, digest, received_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, e.ID, digest[:], c.base.Now())
	if err != nil || tag.RowsAffected() == 1 {
		return true, err
	}
	var earlier []byte
	if err := tx.QueryRow(ctx, `SELECT digest FROM card_events WHERE id = $1`, e.ID).Scan(&earlier); err != nil {
		return false, err
	}
	if !bytes.Equal(earlier, digest[:]) {
		return false, ErrEventID.Withf("%q", e.ID)
	}
	return false, nil
}

func (c *Cards) applyEvent(ctx context.Context, tx db.Tx, from audit.Actor, e Event, card Card) error {
	changed, err := c.record(ctx, tx, card, e.Status, e.At)
	if err != nil {
		return err
	}
	if changed {
		return c.audit(ctx, tx, from, card, e.Status, "event "+e.ID)
	}
	// A card is held or released as a whole, also when a move has revoked its
	// sign certificate; and a CRL may have brought the same news first.
	known, err := c.Known(ctx, tx, card)
	if err != nil || known.Status == ca.Revoked || known.Status == e.Status.Status {
		return err
	}
	return errRolledBack.Withf("event %q is older than the status of %s certificate %s", e.ID, card.Kind, card.Serial)
}
