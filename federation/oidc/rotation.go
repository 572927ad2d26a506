package oidc

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
)

// The life of a signing key. It is published for keyNotice, signs for keyTerm, and
// stays for keyAfterlife, since an ID token serves as a hint long after it expires.
const (
	keyNotice    = 24 * time.Hour
	keyTerm      = 90 * 24 * time.Hour
	keyAfterlife = federation.MaxGrantLifetime
)

// A generation is one key for each of signingAlgorithms.
type generation struct {
	Number     int
	SignsFrom  time.Time
	SignsUntil *time.Time // nil while it has no successor
}

func (g generation) gone(now time.Time) bool {
	return g.SignsUntil != nil && now.After(g.SignsUntil.Add(keyAfterlife))
}

// generations are oldest first. They are read for each use, so that every replica
// follows a rotation at once.
func (p *Provider) generations(ctx context.Context) ([]generation, error) {
	all, err := db.List(ctx, p.base.DB, pgx.RowToStructByPos[generation],
		`SELECT generation, signs_from, lead(signs_from) OVER (ORDER BY generation) FROM oidc_key_generations ORDER BY generation`)
	if err != nil {
		return nil, fmt.Errorf("listing the token keys: %w", err)
	}
	return all, nil
}

// keepKeys makes the first keys, publishes the next when they are due, and
// destroys those that nothing needs.
func (p *Provider) keepKeys(ctx context.Context) error {
	all, err := p.generations(ctx)
	if err != nil {
		return err
	}
	now := p.base.Now()
	if len(all) == 0 {
		return p.addGeneration(ctx, audit.System, generation{Number: 1, SignsFrom: now}, false)
	}
	for _, g := range all {
		if !g.gone(now) {
			continue
		}
		if err := p.base.DB.InTx(ctx, func(tx db.Tx) error { return p.destroyKeys(ctx, tx, audit.System, g.Number) }); err != nil {
			return err
		}
	}
	if now.Sub(all[len(all)-1].SignsFrom) < keyTerm-keyNotice {
		return nil
	}
	return p.RotateKeys(ctx, audit.System, false)
}

// RotateKeys publishes new keys, which sign after a day's notice. If such keys are
// waiting already it does nothing. With now, which is for keys that have leaked,
// the new ones sign at once and all others are withdrawn.
func (p *Provider) RotateKeys(ctx context.Context, by audit.Actor, now bool) error {
	all, err := p.generations(ctx)
	if err != nil {
		return err
	}
	newest := all[len(all)-1]
	next := generation{Number: newest.Number + 1, SignsFrom: p.base.Now()}
	if !now {
		if newest.SignsFrom.After(next.SignsFrom) {
			return nil
		}
		next.SignsFrom = next.SignsFrom.Add(keyNotice)
	}
	return p.addGeneration(ctx, by, next, now)
}

// addGeneration lets replicas that add the same one agree. If it is to stand
// alone, it does so whoever added it.
func (p *Provider) addGeneration(ctx context.Context, by audit.Actor, g generation, alone bool) error {
	for _, algorithm := range signingAlgorithms {
		if _, err := p.key(ctx, keyName{g.Number, algorithm}); err != nil {
			return err
		}
	}
	return p.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `
			INSERT INTO oidc_key_generations (generation, signs_from) VALUES ($1, $2)
			ON CONFLICT (generation) DO UPDATE SET signs_from = $2 WHERE $3`, g.Number, g.SignsFrom, alone)
		if err != nil || tag.RowsAffected() == 0 {
			return err
		}
		if err := p.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "token_keys.add", Object: strconv.Itoa(g.Number)}); err != nil || !alone {
			return err
		}
		return p.destroyKeys(ctx, tx, by, g.Number-1)
	})
}

// destroyKeys removes the generations up to and including one.
func (p *Provider) destroyKeys(ctx context.Context, tx db.Tx, by audit.Actor, last int) error {
	numbers, err := db.List(ctx, tx, pgx.RowTo[int], `DELETE FROM oidc_key_generations WHERE generation <= $1 RETURNING generation`, last)
	if err != nil {
		return fmt.Errorf("withdrawing token keys: %w", err)
	}
	for _, number := range numbers {
		for _, algorithm := range signingAlgorithms {
			if err := p.base.Keys.Destroy(ctx, tx, keyName{number, algorithm}.String()); err != nil {
				return err
			}
		}
		if err := p.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "token_keys.destroy", Object: strconv.Itoa(number)}); err != nil {
			return err
		}
	}
	return nil
}
