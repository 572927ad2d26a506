// Package oidc is the OpenID Connect provider: the code flow with PKCE and
// pairwise subjects. It has no HTTP; refusals that the specifications name are
// returned as *Error.
package oidc

import (
	"context"
	"crypto"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/base"
)

// The provider's paths.
const (
	AuthorizePath = "/oidc/authorize"
	TokenPath     = "/oidc/token"
	UserInfoPath  = "/oidc/userinfo"
	KeysPath      = "/oidc/keys"
)

// An Error is an OAuth 2.0 error.
type Error = spec.Error

// A Provider is the OpenID provider.
type Provider struct {
	base       base.Base
	federation *federation.Federation
	key        jose.JSONWebKey // the public half
	private    crypto.Signer
}

// Open returns the provider, and makes its signing key if there is none.
func Open(ctx context.Context, b base.Base, f *federation.Federation) (*Provider, error) {
	b.Jobs.Every(10*time.Minute, "forget old grants", func(ctx context.Context) error {
		// Not before its login has expired, or that could be granted again.
		_, err := b.DB.Exec(ctx, `DELETE FROM oidc_grants WHERE expires_at < $1`, b.Now().Add(-time.Hour))
		return err
	})
	private, err := b.Keys.Signer(ctx, "oidc/rs256-1")
	if err != nil {
		return nil, err
	}
	p := &Provider{base: b, federation: f, private: private, key: jose.JSONWebKey{Key: private.Public(), Algorithm: string(jose.RS256), Use: "sig"}}
	thumbprint, err := p.key.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("naming the ID token key: %w", err)
	}
	p.key.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	f.Register(protocol, federation.Protocol{Finish: p.finish})
	return p, nil
}

// Keys is the key set that verifies ID tokens.
func (p *Provider) Keys() jose.JSONWebKeySet {
	return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{p.key}}
}

// Discovery is the provider's metadata.
type Discovery struct {
	spec.DiscoveryConfiguration
	IssuerParameter bool `json:"authorization_response_iss_parameter_supported"` // RFC 9207
}

// Discovery describes the provider.
func (p *Provider) Discovery() Discovery {
	return Discovery{IssuerParameter: true, DiscoveryConfiguration: spec.DiscoveryConfiguration{
		Issuer:                            p.base.URL,
		AuthorizationEndpoint:             p.base.URL + AuthorizePath,
		TokenEndpoint:                     p.base.URL + TokenPath,
		UserinfoEndpoint:                  p.base.URL + UserInfoPath,
		JwksURI:                           p.base.URL + KeysPath,
		ScopesSupported:                   []string{spec.ScopeOpenID},
		ResponseTypesSupported:            []string{string(spec.ResponseTypeCode)},
		ResponseModesSupported:            []string{string(spec.ResponseModeQuery)},
		GrantTypesSupported:               []spec.GrantType{spec.GrantTypeCode},
		SubjectTypesSupported:             []string{"pairwise"},
		IDTokenSigningAlgValuesSupported:  []string{string(jose.RS256)},
		TokenEndpointAuthMethodsSupported: []spec.AuthMethod{spec.AuthMethodBasic, spec.AuthMethodPost},
		CodeChallengeMethodsSupported:     []spec.CodeChallengeMethod{spec.CodeChallengeMethodS256},
		ClaimsSupported:                   []string{"iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "amr", "at_hash"},
	}}
}
