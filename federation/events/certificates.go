package events

import (
	"context"
	"fmt"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

// A Change is what has happened to a holder's latest certificate of a kind.
type Change struct {
	Holder id.Holder
	Kind   kind.Kind
	Key    id.Key
	Type   Type
}

// Follow has do called under Lock for each change, once and in order.
func (t *Transmitter) Follow(do func(context.Context, db.Tx, Change) error) {
	t.followers = append(t.followers, do)
}

var typeOnReaching = map[ca.Standing]Type{
	ca.StandsGood: CertificateResumed, ca.StandsHeld: CertificateHeld, ca.StandsRevoked: CertificateRevoked, ca.StandsExpired: CertificateExpired,
}

// told is the last change that services were told of.
type told struct {
	key      id.Key
	version  int
	standing ca.Standing
}

// advance returns the events that lead from what was told to c, which is about
// the latest certificate. If c has overtaken the change before it, that is made
// up for here, and gives nothing when it comes.
func (was told) advance(c jpki.CertificateChanged, reissued bool) (told, []Type) {
	var types []Type
	if was.key != c.Key {
		was = told{key: c.Key, standing: ca.StandsGood}
		if reissued {
			types = append(types, CertificateReissued)
		}
	}
	if c.Version <= was.version {
		return was, nil
	}
	for _, state := range []jpki.State{c.From, c.To} {
		if state != jpki.Pending && state.Standing() != was.standing {
			was.standing = state.Standing()
			types = append(types, typeOnReaching[was.standing])
		}
	}
	was.version = c.Version
	return was, types
}

// certificateChanged tells only of a holder's latest certificate. The end of one
// that has been replaced is implied by the reissue, and must never follow it.
func (t *Transmitter) certificateChanged(ctx context.Context, tx db.Tx, c jpki.CertificateChanged) error {
	if err := Lock(ctx, tx, c.Holder); err != nil {
		return err
	}
	latest, reissued, err := t.lifecycle.LatestKey(ctx, tx, c.Holder, c.Of)
	if err != nil || latest != c.Key || c.From == jpki.Pending && !reissued {
		return err
	}
	var was told
	err = tx.QueryRow(ctx, `SELECT key_id, version, standing FROM certificates_told WHERE holder_id = $1 AND kind = $2`, c.Holder, c.Of).
		Scan(&was.key, &was.version, &was.standing)
	if err != nil && !db.NoRows(err) {
		return fmt.Errorf("reading what services were told: %w", err)
	}
	now, types := was.advance(c, reissued)
	_, err = tx.Exec(ctx, `
		INSERT INTO certificates_told (holder_id, kind, key_id, version, standing) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (holder_id, kind) DO UPDATE SET key_id = $3, version = $4, standing = $5`, c.Holder, c.Of, now.key, now.version, now.standing)
	if err != nil {
		return fmt.Errorf("noting what services were told: %w", err)
	}
	for _, typ := range types {
		if err := t.announce(ctx, tx, Change{c.Holder, c.Of, c.Key, typ}); err != nil {
			return err
		}
	}
	return nil
}

func (t *Transmitter) announce(ctx context.Context, tx db.Tx, c Change) error {
	services, err := t.federation.ServicesOf(ctx, tx, c.Holder)
	if err != nil {
		return err
	}
	for _, s := range services {
		if err := t.Tell(ctx, tx, CertificateEvents, Event{Service: s.ID, Holder: c.Holder, Type: c.Type, Kind: c.Kind}); err != nil {
			return err
		}
	}
	for _, do := range t.followers {
		if err := do(ctx, tx, c); err != nil {
			return err
		}
	}
	return nil
}
