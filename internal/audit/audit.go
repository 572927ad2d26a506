// Package audit records who changed what. A record is written in the
// transaction of the change, so neither exists without the other.
package audit

import (
	"context"
	"fmt"
	"time"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
)

// An Actor is whoever caused a change.
type Actor string

// System is Inro itself: time passing, or status data that it fetched.
const System Actor = "system"

// By names an actor by their sort and their identifier, as in "card:0A1B".
func By[S ~string](sort string, name S) Actor { return Actor(sort + ":" + string(name)) }

// An Action is a dotted name such as "certificate.revoke".
type Action string

// A Record holds no secret and no personal data.
type Record struct {
	At     time.Time
	Actor  Actor
	Action Action
	Holder id.Holder // zero if it concerns no holder
	Object string    // a serial, an element, a service
	Detail string
}

// Append writes a record.
func Append(ctx context.Context, tx db.Querier, r Record) error {
	_, err := tx.Exec(ctx, `
		INSERT INTO audit_records (at, actor, action, holder_id, object, detail) VALUES ($1, $2, $3, $4, $5, $6)`,
		r.At, r.Actor, r.Action, r.Holder, r.Object, r.Detail)
	if err != nil {
		return fmt.Errorf("auditing %s: %w", r.Action, err)
	}
	return nil
}
