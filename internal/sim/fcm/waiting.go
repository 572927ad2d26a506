package fcm

import (
	"context"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/keys"
)

// Waiting reports whether there is a message for an address, without taking it.
// It stands for the connection by which the push service wakes a phone.
func Waiting(ctx context.Context, q db.Querier, address keys.Token) (waiting bool, err error) {
	err = q.QueryRow(ctx, `SELECT EXISTS (SELECT FROM sandbox_push_messages WHERE address = $1)`, address.Hash()).Scan(&waiting)
	return waiting, err
}
