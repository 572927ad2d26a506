package oidc

import (
	"context"
	"fmt"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/outbound"
)

// A Client is a service that speaks OpenID Connect. Its client_id is the service's id.
type Client struct {
	federation.Service
	Secret       keys.Token
	RedirectURIs []string
}

// PutClient adds a client, or replaces the one with its id.
func (p *Provider) PutClient(ctx context.Context, by audit.Actor, c Client) error {
	if len(c.RedirectURIs) == 0 {
		return fault.ErrInvalid.Withf("a client needs a redirect URI")
	}
	for _, uri := range c.RedirectURIs {
		if err := outbound.CheckURL("a redirect URI", uri); err != nil {
			return err
		}
	}
	return p.base.DB.InTx(ctx, func(tx db.Tx) error {
		if err := p.federation.PutService(ctx, tx, by, c.Service); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			INSERT INTO oidc_clients (service_id, secret_hash, redirect_uris) VALUES ($1, $2, $3)
			ON CONFLICT (service_id) DO UPDATE SET secret_hash = $2, redirect_uris = $3`, c.ID, c.Secret.Hash(), c.RedirectURIs)
		if err != nil {
			return fmt.Errorf("storing a client: %w", err)
		}
		return nil
	})
}

type storedClient struct {
	federation.Service
	secretHash   []byte
	redirectURIs []string
}

// client returns nil if there is none with the id.
func (p *Provider) client(ctx context.Context, clientID string) (*storedClient, error) {
	var c storedClient
	if known := c.ID.UnmarshalText([]byte(clientID)) == nil && c.ID.String() == clientID; !known {
		return nil, nil
	}
	err := p.base.DB.QueryRow(ctx, `SELECT secret_hash, redirect_uris FROM oidc_clients WHERE service_id = $1`, c.ID).Scan(&c.secretHash, &c.redirectURIs)
	if db.NoRows(err) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("loading a client: %w", err)
	}
	return &c, nil
}
