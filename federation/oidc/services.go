package oidc

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/cryptosigner"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// What the provider does for the rest of the services' API.

// ErrClient is the fault of a call that no service has authenticated.
var ErrClient = fault.New(fault.Unauthenticated, "client_invalid", "the service's credentials are missing or wrong")

// Authenticate returns the service that an Authorization header stands for.
func (p *Provider) Authenticate(ctx context.Context, authorization string) (id.Service, error) {
	user, secret, _ := (&http.Request{Header: http.Header{"Authorization": {authorization}}}).BasicAuth()
	client, err := p.client(ctx, user)
	if err != nil {
		return id.Service{}, err
	}
	if client == nil || !keys.Token(secret).Matches(client.secretHash) {
		return id.Service{}, ErrClient
	}
	return client.ID, nil
}

// SignFor signs claims as a JWT of a type, with a published key of the algorithm
// that the service has chosen.
func (p *Provider) SignFor(_ context.Context, _ id.Service, typ string, claims json.RawMessage) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: cryptosigner.Opaque(p.private)},
		new(jose.SignerOptions).WithType(jose.ContentType(typ)).WithHeader("kid", p.key.KeyID))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(claims)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}
