package oidc

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"time"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// Pushed authorization requests: RFC 9126.

const (
	requestURIPrefix   = "urn:ietf:params:oauth:request_uri:"
	requestURILifetime = 90 * time.Second
)

// ErrRequestURI has the code of OpenID Connect Core 3.1.2.6. It is shown to the
// person, since the redirect URI was in the request that cannot be found.
var ErrRequestURI = fault.New(fault.Malformed, "invalid_request_uri", "the service's pushed request is unknown, used or expired")

// A PushedRequest is the answer to a pushed authorization request.
type PushedRequest struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int    `json:"expires_in"`
}

func pushedPlace(hash []byte) string { return "oidc_pushed_requests/" + hex.EncodeToString(hash) }

// PushRequest checks and keeps an authorization request, for one use.
func (p *Provider) PushRequest(ctx context.Context, call Call) (*PushedRequest, error) {
	client, err := p.callerFor(ctx, call, GrantCode)
	switch {
	case err != nil:
		return nil, err
	case call.Form.Get("request_uri") != "":
		return nil, invalid("a pushed request cannot have a request_uri")
	case !slices.Contains(client.RedirectURIs, call.Form.Get("redirect_uri")):
		return nil, invalid("redirect_uri is not registered")
	}
	pl, err := p.planCode(ctx, client, call.Form)
	if err != nil {
		return nil, err
	}
	uri := requestURIPrefix + keys.NewToken()
	sealed, err := keys.SealJSON(p.base.Keys.Sealer, pushedPlace(uri.Hash()), pl)
	if err != nil {
		return nil, err
	}
	_, err = p.base.DB.Exec(ctx, `INSERT INTO oidc_pushed_requests (hash, service_id, sealed_request, expires_at) VALUES ($1, $2, $3, $4)`,
		uri.Hash(), client.ID, sealed, p.base.Now().Add(requestURILifetime))
	if err != nil {
		return nil, fmt.Errorf("storing a pushed request: %w", err)
	}
	return &PushedRequest{string(uri), seconds(requestURILifetime)}, nil
}

func (p *Provider) takePushed(ctx context.Context, service id.Service, uri string) (plan, error) {
	var sealed []byte
	hash := keys.Token(uri).Hash()
	err := p.base.DB.QueryRow(ctx, `DELETE FROM oidc_pushed_requests WHERE hash = $1 AND service_id = $2 AND expires_at > $3 RETURNING sealed_request`,
		hash, service, p.base.Now()).Scan(&sealed)
	if db.NoRows(err) {
		return plan{}, ErrRequestURI
	}
	if err != nil {
		return plan{}, fmt.Errorf("loading a pushed request: %w", err)
	}
	return keys.OpenJSON[plan](p.base.Keys.Sealer, pushedPlace(hash), sealed)
}
