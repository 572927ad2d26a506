package client

import (
	"context"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

func clientPath(id string) string { return "/v1/operator/clients/" + url.PathEscape(id) }

// AddClient registers an OpenID Connect client.
func (c Client) AddClient(ctx context.Context, r v1.ClientRequest) (v1.Client, error) {
	return Call[v1.Client](ctx, c, "POST /v1/operator/clients", r)
}

// Clients returns a page of the clients.
func (c Client) Clients(ctx context.Context, after string) (v1.Clients, error) {
	return bodiless[v1.Clients](ctx, c, "GET /v1/operator/clients?after="+url.QueryEscape(after))
}

// GetClient shows a client, without its secret.
func (c Client) GetClient(ctx context.Context, id string) (v1.Client, error) {
	return bodiless[v1.Client](ctx, c, "GET "+clientPath(id))
}

// ChangeClient replaces a client's whole registration. It keeps its secret, or gets
// one if it had none and now needs one.
func (c Client) ChangeClient(ctx context.Context, id string, r v1.ClientRequest) (v1.Client, error) {
	return Call[v1.Client](ctx, c, "POST "+clientPath(id), r)
}

// NewClientSecret replaces a client's secret. The old one stops working at once.
func (c Client) NewClientSecret(ctx context.Context, id string) (v1.Client, error) {
	return bodiless[v1.Client](ctx, c, "POST "+clientPath(id)+"/secret")
}

// DisableClient stops a client, and ends its tokens for good.
func (c Client) DisableClient(ctx context.Context, id string) (v1.Client, error) {
	return bodiless[v1.Client](ctx, c, "POST "+clientPath(id)+"/disable")
}

// EnableClient lets a disabled client work again.
func (c Client) EnableClient(ctx context.Context, id string) (v1.Client, error) {
	return bodiless[v1.Client](ctx, c, "POST "+clientPath(id)+"/enable")
}

// TokenKeys lists the keys that sign tokens.
func (c Client) TokenKeys(ctx context.Context) (v1.TokenKeys, error) {
	return bodiless[v1.TokenKeys](ctx, c, "GET /v1/operator/token-keys")
}

// RotateTokenKeys publishes the next keys, and lists all.
func (c Client) RotateTokenKeys(ctx context.Context, r v1.KeyRotation) (v1.TokenKeys, error) {
	return Call[v1.TokenKeys](ctx, c, "POST /v1/operator/token-keys/rotate", r)
}
