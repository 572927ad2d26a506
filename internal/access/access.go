// Package access knows the bearer tokens of the operator API and their roles.
package access

import (
	"context"
	"fmt"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/keys"
)

// A Role is what a token may do.
type Role string

const (
	// Operator may use the whole operator API.
	Operator Role = "operator"
	// CardIssuer may only report card events and add to the card register.
	CardIssuer Role = "card-issuer"
)

// Faults of this package.
var (
	ErrUnauthenticated = fault.New(fault.Unauthenticated, "token_invalid", "the bearer token is missing or unknown")
	ErrForbidden       = fault.New(fault.Forbidden, "token_forbidden", "this token's role may not do that")
	ErrNameTaken       = fault.New(fault.Conflict, "token_name_taken", "a token with this name exists")
	ErrNoToken         = fault.New(fault.NotFound, "token_not_found", "there is no token with this name")
	ErrOwnToken        = fault.New(fault.Conflict, "token_in_use", "a token cannot remove itself")
)

// A Caller is the owner of a token.
type Caller struct {
	Name string
	Role Role
}

// Actor names the caller in audit records.
func (c Caller) Actor() audit.Actor { return audit.By(string(c.Role), c.Name) }

// Tokens is the set of valid tokens.
type Tokens struct{ base base.Base }

// NewTokens returns the database's tokens.
func NewTokens(b base.Base) *Tokens { return &Tokens{b} }

// Grant makes token valid for the caller. Granting the same again changes nothing.
func (t *Tokens) Grant(ctx context.Context, by audit.Actor, to Caller, token keys.Token) error {
	return t.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `INSERT INTO access_tokens (name, role, hash) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			to.Name, to.Role, token.Hash())
		if err != nil {
			return fmt.Errorf("storing a token: %w", err)
		}
		if tag.RowsAffected() == 1 {
			return t.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "token.grant", Object: to.Name, Detail: string(to.Role)})
		}
		owner, err := identify(ctx, tx, token)
		if owner != to && (err == nil || fault.From(err) != nil) {
			return ErrNameTaken
		}
		return err
	})
}

// Remove ends a token. The caller's own stays, so that one operator token always remains.
func (t *Tokens) Remove(ctx context.Context, by Caller, name string) error {
	if name == by.Name {
		return ErrOwnToken
	}
	return t.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `DELETE FROM access_tokens WHERE name = $1`, name)
		if err != nil {
			return fmt.Errorf("removing a token: %w", err)
		}
		if tag.RowsAffected() == 0 {
			return ErrNoToken
		}
		return t.base.Audit(ctx, tx, audit.Record{Actor: by.Actor(), Action: "token.remove", Object: name})
	})
}

// Check returns the token's owner if they may act in the role.
func (t *Tokens) Check(ctx context.Context, token keys.Token, need Role) (Caller, error) {
	caller, err := identify(ctx, t.base.DB, token)
	if err == nil && caller.Role != Operator && caller.Role != need {
		return Caller{}, ErrForbidden
	}
	return caller, err
}

func identify(ctx context.Context, q db.Querier, token keys.Token) (Caller, error) {
	var c Caller
	err := q.QueryRow(ctx, `SELECT name, role FROM access_tokens WHERE hash = $1`, token.Hash()).Scan(&c.Name, &c.Role)
	if db.NoRows(err) {
		return Caller{}, ErrUnauthenticated
	}
	if err != nil {
		return Caller{}, fmt.Errorf("looking up a token: %w", err)
	}
	return c, nil
}
