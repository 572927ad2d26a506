package card

import (
	"context"
	"fmt"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/jpki/card/internal/registerfile"
)

// Faults of the register.
var (
	ErrUnregistered = fault.New(fault.Refused, "card_unregistered", "the card is not in the card register")
	ErrMixed        = fault.New(fault.Refused, "card_mismatch", "the sign and auth certificates belong to different holders")
)

// A Register says which holder each card certificate belongs to. It is the only
// link between a card and its renewal: nothing is inferred from a name.
type Register struct {
	base base.Base
	key  keys.Secret
}

// OpenRegister returns the database's register.
func OpenRegister(ctx context.Context, b base.Base) (*Register, error) {
	key, err := b.Keys.Secret(ctx, "holder-ids")
	return &Register{b, key}, err
}

// holderID hashes the card issuer's reference, so that it need not be stored.
func (r *Register) holderID(reference string) id.Holder { return id.Holder(r.key.Derive(reference)) }

// HolderByReference returns the id that the card issuer's reference stands for,
// whether or not it is registered.
func (r *Register) HolderByReference(reference string) (id.Holder, error) {
	reference, err := registerfile.NormalizeHolder(reference)
	if err != nil {
		return id.Holder{}, fault.ErrInvalid.Withf("holder reference: %v", err)
	}
	return r.holderID(reference), nil
}

// Holder returns the one holder to whom all the certificates are registered.
func (r *Register) Holder(ctx context.Context, certs ...Certificate) (id.Holder, error) {
	var holder id.Holder
	for i, cert := range certs {
		var owner id.Holder
		err := r.base.DB.QueryRow(ctx, `SELECT holder_id FROM card_certificates WHERE kind = $1 AND serial = $2`, cert.Kind, cert.Serial).Scan(&owner)
		switch {
		case db.NoRows(err):
			return id.Holder{}, ErrUnregistered.Withf("%s certificate %s", cert.Kind, cert.Serial)
		case err != nil:
			return id.Holder{}, fmt.Errorf("reading the card register: %w", err)
		case i > 0 && owner != holder:
			return id.Holder{}, ErrMixed
		}
		holder = owner
	}
	return holder, nil
}
