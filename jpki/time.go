package jpki

import (
	"context"
	"time"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/tsm"
	"github.com/inro-pki/inro/tsm/push"
)

// sweep makes a change to every certificate that meets a condition on the time $1.
func (l *Lifecycle) sweep(ctx context.Context, ch change, condition string, at time.Time) error {
	return jobs.Drain(func() (int, error) {
		due, err := certificates(ctx, l.base.DB, condition+` LIMIT 256`, at)
		for _, c := range due {
			if err := l.applyTo(ctx, c, system, ch); err != nil {
				return 0, err
			}
		}
		return len(due), err
	})
}

// abandonUndelivered revokes certificates that have outlived their session.
func (l *Lifecycle) abandonUndelivered(ctx context.Context) error {
	return l.sweep(ctx, undelivered, `state = 'pending' AND created_at < $1`, l.base.Now().Add(-tsm.Lifetime))
}

func (l *Lifecycle) expire(ctx context.Context) error {
	return l.sweep(ctx, timeUp, `live AND not_after < $1`, l.base.Now())
}

// remind tells holders of a coming expiry, once. A failed push is tried again
// after an hour.
func (l *Lifecycle) remind(ctx context.Context) error {
	return jobs.Drain(func() (int, error) {
		due, err := l.claim(ctx, `live AND remind_at <= $1`, `remind_at = $1 + interval '1 hour'`)
		if err != nil {
			return 0, err
		}
		return len(due), l.notify(ctx, due, push.Expiring, func(c Certificate, result pushResult) error {
			if result == pushFailed {
				return nil
			}
			return l.base.DB.InTx(ctx, func(tx db.Tx) error {
				if _, err := tx.Exec(ctx, `UPDATE phone_certificates SET remind_at = NULL WHERE key_id = $1`, c.Key); err != nil {
					return err
				}
				return l.base.Audit(ctx, tx, audit.Record{
					Actor: audit.System, Action: "certificate.remind", Holder: c.Holder, Object: c.Serial.String(), Detail: string(result),
				})
			})
		})
	})
}
