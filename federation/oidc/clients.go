package oidc

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// A Client is a service that speaks OpenID Connect. Its client_id is the service's id.
type Client struct {
	federation.Service
	Secret       keys.Token // known only when it is set
	RedirectURIs []string
	Options
}

// A Registration is a client as it is on record.
type Registration struct {
	Client
	Disabled bool

	secretHash []byte
}

const selectClients = `SELECT id, name, redirect_uris, options, disabled, secret_hash FROM oidc_clients c JOIN services ON id = service_id `

func scanClient(row pgx.CollectableRow) (r Registration, err error) {
	err = row.Scan(&r.ID, &r.Name, &r.RedirectURIs, &r.Options, &r.Disabled, &r.secretHash)
	return r, err
}

func loadClient(ctx context.Context, q db.Querier, service id.Service, locking string) (Registration, error) {
	found, err := db.List(ctx, q, scanClient, selectClients+`WHERE service_id = $1`+locking, service)
	if err != nil {
		return Registration{}, fmt.Errorf("loading a client: %w", err)
	}
	if len(found) == 0 {
		return Registration{}, federation.ErrNoService
	}
	return found[0], nil
}

// Client returns a client, disabled or not.
func (p *Provider) Client(ctx context.Context, service id.Service) (Registration, error) {
	return loadClient(ctx, p.base.DB, service, "")
}

// Clients lists clients by id, from after one if that is not zero.
func (p *Provider) Clients(ctx context.Context, after id.Service, limit int) ([]Registration, error) {
	return db.List(ctx, p.base.DB, scanClient, selectClients+`WHERE $1::uuid IS NULL OR service_id > $1 ORDER BY service_id LIMIT $2`, after, limit)
}

// enabled returns nil if no enabled client has the id.
func (p *Provider) enabled(ctx context.Context, clientID string) (*Registration, error) {
	var service id.Service
	if wellFormed := service.UnmarshalText([]byte(clientID)) == nil && service.String() == clientID; !wellFormed {
		return nil, nil
	}
	found, err := db.List(ctx, p.base.DB, scanClient, selectClients+`WHERE service_id = $1 AND NOT disabled`, service)
	if err != nil {
		return nil, fmt.Errorf("loading a client: %w", err)
	}
	if len(found) == 0 {
		return nil, nil
	}
	return &found[0], nil
}

// PutClient adds a client, or replaces the one with its id. That stays disabled if it was.
func (p *Provider) PutClient(ctx context.Context, by audit.Actor, c Client) error {
	return p.base.DB.InTx(ctx, func(tx db.Tx) error { return p.store(ctx, tx, by, &Registration{Client: c}) })
}

// AddClient registers a client under a new id, with a new secret if it needs one.
func (p *Provider) AddClient(ctx context.Context, by audit.Actor, c Client) (Registration, error) {
	r := Registration{Client: c}
	if r.ID = id.New[id.Service](); r.hasSecret() {
		r.Secret = keys.NewToken()
	}
	err := p.base.DB.InTx(ctx, func(tx db.Tx) error { return p.store(ctx, tx, by, &r) })
	return r, err
}

func (p *Provider) store(ctx context.Context, tx db.Tx, by audit.Actor, r *Registration) error {
	if err := r.settle(); err != nil {
		return err
	}
	switch {
	case !r.hasSecret():
		r.Secret, r.secretHash = "", nil
	case r.Secret != "":
		r.secretHash = r.Secret.Hash()
	case r.secretHash == nil:
		return fault.ErrInvalid.Withf("a client needs a secret or keys, unless it is public")
	}
	if err := p.federation.PutService(ctx, tx, by, r.Service); err != nil {
		return err
	}
	_, err := tx.Exec(ctx, `
		INSERT INTO oidc_clients (service_id, secret_hash, redirect_uris, options) VALUES ($1, $2, $3, $4)
		ON CONFLICT (service_id) DO UPDATE SET secret_hash = $2, redirect_uris = $3, options = $4`, r.ID, r.secretHash, r.RedirectURIs, r.Options)
	if err != nil {
		return fmt.Errorf("storing a client: %w", err)
	}
	return nil
}

// change edits a client under its lock. Its client_credentials tokens end, since
// whoever got them may be the reason for the change.
func (p *Provider) change(ctx context.Context, by audit.Actor, action audit.Action, service id.Service, edit func(db.Tx, *Registration) error) (Registration, error) {
	var r Registration
	err := p.base.DB.InTx(ctx, func(tx db.Tx) (err error) {
		if r, err = loadClient(ctx, tx, service, " FOR UPDATE OF c"); err != nil {
			return err
		}
		if err := edit(tx, &r); err != nil {
			return err
		}
		if _, err := tx.Exec(ctx, `DELETE FROM oidc_client_tokens WHERE service_id = $1`, service); err != nil {
			return fmt.Errorf("ending a client's tokens: %w", err)
		}
		return p.base.Audit(ctx, tx, audit.Record{Actor: by, Action: action, Object: service.String()})
	})
	return r, err
}

// ChangeClient replaces all that is registered for a client but its secret. It gets
// a new one only if it had none and now needs one.
func (p *Provider) ChangeClient(ctx context.Context, by audit.Actor, c Client) (Registration, error) {
	return p.change(ctx, by, "client.change", c.ID, func(tx db.Tx, r *Registration) error {
		if r.Client, r.Secret = c, ""; r.secretHash == nil {
			r.Secret = keys.NewToken()
		}
		return p.store(ctx, tx, by, r)
	})
}

// NewSecret replaces a client's secret.
func (p *Provider) NewSecret(ctx context.Context, by audit.Actor, service id.Service) (Registration, error) {
	return p.change(ctx, by, "client.new_secret", service, func(tx db.Tx, r *Registration) error {
		if !r.hasSecret() {
			return fault.ErrInvalid.Withf("this client has keys or is public, and so has no secret")
		}
		r.Secret = keys.NewToken()
		return p.store(ctx, tx, by, r)
	})
}

// SetDisabled stops a client from doing anything, or lets it go on. Disabling ends
// its codes and tokens for good.
func (p *Provider) SetDisabled(ctx context.Context, by audit.Actor, service id.Service, disabled bool) (Registration, error) {
	action := audit.Action("client.enable")
	if disabled {
		action = "client.disable"
	}
	return p.change(ctx, by, action, service, func(tx db.Tx, r *Registration) error {
		r.Disabled = disabled
		if _, err := tx.Exec(ctx, `UPDATE oidc_clients SET epoch = epoch + $2::boolean::int WHERE service_id = $1`, service, disabled); err != nil {
			return err
		}
		return p.federation.SetDisabled(ctx, tx, service, disabled)
	})
}
