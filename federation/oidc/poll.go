package oidc

import (
	"context"
	"errors"
	"fmt"
	"time"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

const (
	// pollSeconds is the first interval, and what each slow_down adds (RFC 8628 3.5).
	pollSeconds = 5
	// pollJitter lets a punctual client's polls arrive unevenly.
	pollJitter = time.Second
)

func expiredPoll() *Error {
	return &Error{ErrorType: spec.ExpiredToken, Description: "the request has expired"}
}

// poll answers a token request with a device code or an auth_req_id.
func (p *Provider) poll(ctx context.Context, client *Registration, kind GrantType, code keys.Token) (*spec.AccessTokenResponse, error) {
	var login id.Login
	var refused bool
	var expires time.Time
	err := p.base.DB.QueryRow(ctx, `SELECT login_id, refused, expires_at FROM oidc_polls WHERE hash = $1 AND service_id = $2 AND grant_type = $3`,
		code.Hash(), client.ID, kind).Scan(&login, &refused, &expires)
	switch {
	case db.NoRows(err):
		return nil, invalidGrant(secretParameters[kind] + " is unknown")
	case err != nil:
		return nil, fmt.Errorf("loading a polled request: %w", err)
	case refused:
		return nil, spec.ErrAccessDenied()
	case p.base.Now().After(expires):
		return nil, expiredPoll()
	}
	if kind == GrantCIBA {
		if err := p.completeCIBA(ctx, login, code); err != nil {
			return nil, err
		}
	}
	g, err := p.grant(ctx, byCode, code)
	if err != nil {
		return nil, err
	}
	if g == nil {
		return nil, p.pending(ctx, code)
	}
	// One poll too many is no sign of theft, so the tokens stay.
	if !g.redeemed {
		if tokens, err := p.redeem(ctx, client, g); !errors.Is(err, errSpent) {
			return tokens, err
		}
	}
	return nil, invalidGrant(secretParameters[kind] + " has been used")
}

// pending notes a poll that found no answer, and returns what the client is told.
func (p *Provider) pending(ctx context.Context, code keys.Token) error {
	now := p.base.Now()
	tag, err := p.base.DB.Exec(ctx, `
		UPDATE oidc_polls SET polled_at = $2 WHERE hash = $1 AND (polled_at IS NULL OR polled_at + make_interval(secs => seconds) <= $3)`,
		code.Hash(), now, now.Add(pollJitter))
	if err != nil {
		return fmt.Errorf("noting a poll: %w", err)
	}
	if tag.RowsAffected() == 1 {
		return &Error{ErrorType: spec.AuthorizationPending}
	}
	if _, err := p.base.DB.Exec(ctx, `UPDATE oidc_polls SET polled_at = $2, seconds = seconds + $3 WHERE hash = $1`, code.Hash(), now, pollSeconds); err != nil {
		return fmt.Errorf("noting a poll: %w", err)
	}
	return spec.ErrSlowDown()
}
