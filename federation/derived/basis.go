package derived

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/federation/events"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/jpki"
)

var typeOnReaching = map[ca.Standing]events.Type{
	ca.StandsGood: events.BasisResumed, ca.StandsHeld: events.BasisHeld, ca.StandsRevoked: events.BasisEnded, ca.StandsExpired: events.BasisEnded,
}

// A dependant is a credential that has not been told of a change yet.
type dependant struct {
	Digest   []byte
	SealedID []byte
	Service  id.Service
	Told     ca.Standing
}

func (r *Registry) certificateChanged(ctx context.Context, tx db.Tx, c jpki.CertificateChanged) error {
	if c.From == jpki.Pending {
		return nil
	}
	if err := events.Lock(ctx, tx, c.Holder); err != nil {
		return err
	}
	var ended *time.Time
	if c.To.Ended() {
		ended = &c.At
	}
	dependants, err := db.List(ctx, tx, pgx.RowToStructByPos[dependant], `
		UPDATE derived_credentials d SET version = $3, standing = $4, ended_at = $5 FROM derived_credentials was
		WHERE d.holder_id = $1 AND d.key_id = $2 AND d.version < $3 AND was.digest = d.digest
		RETURNING d.digest, d.sealed_id, d.service_id, was.standing`, c.Holder, c.Key, c.Version, c.To.Standing(), ended)
	if err != nil {
		return fmt.Errorf("finding derived credentials: %w", err)
	}
	for _, d := range dependants {
		if err := r.tell(ctx, tx, d, c); err != nil {
			return err
		}
	}
	return nil
}

// tell also makes up for the change before c, if c has overtaken it.
func (r *Registry) tell(ctx context.Context, tx db.Tx, d dependant, c jpki.CertificateChanged) error {
	credential, err := r.base.Keys.Open(idPlace(d.Digest), d.SealedID)
	if err != nil {
		return err
	}
	for _, standing := range []ca.Standing{c.From.Standing(), c.To.Standing()} {
		if standing == d.Told {
			continue
		}
		d.Told = standing
		e := events.Event{Service: d.Service, Holder: c.Holder, Type: typeOnReaching[standing], Kind: c.Of, Credential: string(credential)}
		if err := r.events.Tell(ctx, tx, events.DerivedCredentials, e); err != nil {
			return err
		}
	}
	return nil
}
