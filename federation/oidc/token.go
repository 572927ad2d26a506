package oidc

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"time"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

const tokenLifetime = 10 * time.Minute

// Credentials are a client's id and secret.
type Credentials struct {
	ClientID string
	Secret   keys.Token
}

type grant struct {
	federation.SignIn
	login         id.Login
	service       id.Service
	sealedRequest []byte
	expires       time.Time
	redeemed      bool
}

// grant finds a grant by the hash in a column. It returns nil if there is none.
func (p *Provider) grant(ctx context.Context, column string, token keys.Token) (*grant, error) {
	var g grant
	err := p.base.DB.QueryRow(ctx, `
		SELECT login_id, service_id, sign_in, sealed_request, expires_at, redeemed
		FROM oidc_grants WHERE NOT ended AND `+column+` = $1`, token.Hash()).
		Scan(&g.login, &g.service, &g.SignIn, &g.sealedRequest, &g.expires, &g.redeemed)
	if db.NoRows(err) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("loading a grant: %w", err)
	}
	return &g, nil
}

// stands returns the refusal if the grant has expired, or its certificate has
// been held or has ended since the approval.
func (p *Provider) stands(ctx context.Context, g *grant, refusal *Error) error {
	if p.base.Now().After(g.expires) {
		return refusal.WithDescription("it has expired")
	}
	stands, err := p.federation.Stands(ctx, g.SignIn)
	if err == nil && !stands {
		return refusal.WithDescription("the certificate behind it is no longer valid")
	}
	return err
}

// Token redeems an authorization code.
func (p *Provider) Token(ctx context.Context, from Credentials, params url.Values) (*spec.AccessTokenResponse, error) {
	if refusal := checkParameters(params); refusal != nil {
		return nil, refusal
	}
	client, err := p.client(ctx, from.ClientID)
	switch {
	case err != nil:
		return nil, err
	case client == nil || !from.Secret.Matches(client.secretHash):
		return nil, spec.ErrInvalidClient()
	case params.Get("grant_type") != "" && params.Get("grant_type") != string(spec.GrantTypeCode):
		return nil, spec.ErrUnsupportedGrantType()
	case params.Get("grant_type") == "" || params.Get("code") == "":
		return nil, spec.ErrInvalidRequest().WithDescription("grant_type and code are required")
	}
	code := keys.Token(params.Get("code"))
	g, err := p.grant(ctx, "code_hash", code)
	if err != nil {
		return nil, err
	}
	if g == nil || g.service != client.ID {
		return nil, spec.ErrInvalidGrant().WithDescription("unknown code")
	}
	r, err := keys.OpenJSON[request](p.base.Keys.Sealer, grantPlace(g.login), g.sealedRequest)
	if err != nil {
		return nil, err
	}
	if !g.redeemed {
		if err := checkRedemption(r, params); err != nil {
			return nil, err
		}
		if err := p.stands(ctx, g, spec.ErrInvalidGrant()); err != nil {
			return nil, err
		}
	}
	token, err := p.redeem(ctx, code)
	if err != nil {
		return nil, err
	}
	idToken, err := p.idToken(ctx, g, r.Nonce, token)
	if err != nil {
		return nil, fmt.Errorf("signing an ID token: %w", err)
	}
	return &spec.AccessTokenResponse{
		AccessToken: string(token), TokenType: spec.BearerToken, ExpiresIn: uint64(tokenLifetime.Seconds()),
		IDToken: idToken, Scope: []string{spec.ScopeOpenID},
	}, nil
}

func checkRedemption(r request, params url.Values) error {
	if params.Get("redirect_uri") != r.RedirectURI {
		return spec.ErrInvalidGrant().WithDescription("redirect_uri differs from the authorization request's")
	}
	const shortestVerifier = 43 // RFC 7636 4.1
	if verifier := params.Get("code_verifier"); len(verifier) < shortestVerifier || spec.NewSHACodeChallenge(verifier) != r.CodeChallenge {
		return spec.ErrInvalidGrant().WithDescription("wrong code_verifier")
	}
	return nil
}

// redeem spends a code. Using it twice withdraws the first token (RFC 6749 4.1.2).
func (p *Provider) redeem(ctx context.Context, code keys.Token) (keys.Token, error) {
	token := keys.NewToken()
	var first bool
	err := p.base.DB.QueryRow(ctx, `
		UPDATE oidc_grants SET redeemed = true, token_hash = CASE WHEN NOT redeemed THEN $2::bytea END, expires_at = $3
		WHERE code_hash = $1 RETURNING token_hash IS NOT NULL`, code.Hash(), token.Hash(), p.base.Now().Add(tokenLifetime)).Scan(&first)
	if err != nil && !db.NoRows(err) {
		return "", fmt.Errorf("redeeming a code: %w", err)
	}
	if !first {
		return "", spec.ErrInvalidGrant().WithDescription("the code has been used")
	}
	return token, nil
}

func (p *Provider) idToken(ctx context.Context, g *grant, nonce string, access keys.Token) (string, error) {
	now := p.base.Now()
	claims := &spec.IDTokenClaims{TokenClaims: spec.TokenClaims{
		Issuer: p.base.URL, Subject: p.federation.Pseudonym(g.Holder, g.service), Audience: spec.Audience{g.service.String()},
		IssuedAt: spec.FromTime(now), Expiration: spec.FromTime(now.Add(tokenLifetime)), AuthTime: spec.FromTime(g.At), Nonce: nonce,
		AuthenticationMethodsReferences: []string{"hwk", "pin", "mfa"}, // RFC 8176
	}}
	var err error
	if claims.AccessTokenHash, err = spec.ClaimHash(string(access), jose.RS256); err != nil {
		return "", err
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	return p.SignFor(ctx, g.service, "JWT", payload)
}

// InvalidToken is the error of RFC 6750 3.1.
const InvalidToken = "invalid_token"

// UserInfo says whom an access token stands for.
func (p *Provider) UserInfo(ctx context.Context, token keys.Token) (*spec.UserInfo, error) {
	refusal := &Error{ErrorType: InvalidToken}
	g, err := p.grant(ctx, "token_hash", token)
	if err != nil {
		return nil, err
	}
	if g == nil {
		return nil, refusal
	}
	if err := p.stands(ctx, g, refusal); err != nil {
		return nil, err
	}
	return &spec.UserInfo{Subject: p.federation.Pseudonym(g.Holder, g.service)}, nil
}
