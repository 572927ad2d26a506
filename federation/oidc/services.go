package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// What the provider does for the rest of the services' API.

// ErrClient is the fault of a call that no service has authenticated.
var ErrClient = fault.New(fault.Unauthenticated, "client_invalid", "the service's credentials are missing or wrong")

// Authenticate returns the service that an Authorization header stands for: by its
// secret, or by a token of the client_credentials grant.
func (p *Provider) Authenticate(ctx context.Context, authorization string) (id.Service, error) {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, spec.BearerToken) {
		service, _, err := p.clientToken(ctx, keys.Token(strings.TrimSpace(token)))
		if err == nil && service.IsZero() {
			err = ErrClient
		}
		return service, err
	}
	clientID, secret, _ := basic(authorization)
	client, err := p.enabled(ctx, clientID)
	if err != nil {
		return id.Service{}, err
	}
	if client == nil || !keys.Token(secret).Matches(client.secretHash) {
		return id.Service{}, ErrClient
	}
	return client.ID, nil
}

// issueClientToken is the client_credentials grant.
func (p *Provider) issueClientToken(ctx context.Context, client *Registration) (*spec.AccessTokenResponse, error) {
	token := keys.NewToken()
	_, err := p.base.DB.Exec(ctx, `INSERT INTO oidc_client_tokens (hash, service_id, expires_at) VALUES ($1, $2, $3)`,
		token.Hash(), client.ID, p.base.Now().Add(tokenLifetime))
	if err != nil {
		return nil, fmt.Errorf("storing a client's token: %w", err)
	}
	return &spec.AccessTokenResponse{AccessToken: string(token), TokenType: spec.BearerToken, ExpiresIn: uint64(seconds(tokenLifetime))}, nil
}

// clientToken returns the zero service if the token is not a live one of that grant.
func (p *Provider) clientToken(ctx context.Context, token keys.Token) (service id.Service, expires time.Time, err error) {
	err = p.base.DB.QueryRow(ctx, `
		SELECT service_id, expires_at FROM oidc_client_tokens JOIN services ON id = service_id
		WHERE hash = $1 AND expires_at > $2 AND NOT disabled`, token.Hash(), p.base.Now()).Scan(&service, &expires)
	if err != nil && !db.NoRows(err) {
		return id.Service{}, time.Time{}, fmt.Errorf("loading a client's token: %w", err)
	}
	return service, expires, nil
}

// SignFor signs claims as a JWT of a type, with a published key of the algorithm
// that the service has chosen.
func (p *Provider) SignFor(ctx context.Context, service id.Service, typ string, claims json.RawMessage) (string, error) {
	client, err := p.Client(ctx, service)
	if err != nil && !errors.Is(err, federation.ErrNoService) {
		return "", err
	}
	return p.sign(ctx, cmp.Or(client.Algorithm, jose.RS256), typ, claims)
}
