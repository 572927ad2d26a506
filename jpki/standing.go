package jpki

import (
	"context"
	"errors"
	"fmt"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
)

// Standing is the state as relying services are told it, without who caused it.
func (s State) Standing() ca.Standing {
	switch s {
	case Active:
		return ca.StandsGood
	case HeldByHolder, HeldByCard, HeldByBoth:
		return ca.StandsHeld
	case Revoked:
		return ca.StandsRevoked
	case Expired:
		return ca.StandsExpired
	default:
		return ca.StandsUnknown
	}
}

// StandingOf returns a certificate with its standing at this moment, which is
// good only if it is usable.
func (l *Lifecycle) StandingOf(ctx context.Context, key id.Key) (Certificate, ca.Standing, error) {
	switch c, err := l.Usable(ctx, key); {
	case err == nil:
		return c, ca.StandsGood, nil
	case errors.Is(err, ErrHeld):
		return c, ca.StandsHeld, nil
	case errors.Is(err, ErrRevoked):
		return c, ca.StandsRevoked, nil
	case errors.Is(err, ErrExpired):
		return c, ca.StandsExpired, nil
	default:
		return c, ca.StandsUnknown, err
	}
}

// LatestKey returns the key of the last certificate of a kind that was delivered
// to a holder, and whether another was delivered before it.
func (l *Lifecycle) LatestKey(ctx context.Context, q db.Querier, holder id.Holder, k kind.Kind) (key id.Key, reissued bool, err error) {
	// One that ended at its first change of state was never delivered.
	found, err := certificates(ctx, q, `holder_id = $1 AND kind = $2 AND (live OR version > 1) ORDER BY live DESC, changed_at DESC, created_at DESC LIMIT 2`, holder, k)
	latest, err := one(found, err)
	return latest.Key, len(found) > 1, err
}

// Freeze keeps a certificate in the state that c has until tx ends, so the news
// of its next change finds what tx wrote. It reports false if c is out of date.
func (l *Lifecycle) Freeze(ctx context.Context, tx db.Tx, c Certificate) (bool, error) {
	tag, err := tx.Exec(ctx, `SELECT FROM phone_certificates WHERE key_id = $1 AND version = $2 FOR SHARE`, c.Key, c.Version)
	if err != nil {
		return false, fmt.Errorf("locking a phone certificate: %w", err)
	}
	return tag.RowsAffected() == 1, nil
}
