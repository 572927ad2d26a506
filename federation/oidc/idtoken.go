package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/id"
)

// The values of acr.
const (
	acrPIN       = "urn:inro:acr:pin"
	acrBiometric = "urn:inro:acr:biometric"
)

const idTokenType = "JWT"

// assurance returns acr, and amr in the words of RFC 8176.
func assurance(method federation.Method) (acr string, amr []string) {
	if method == federation.ByBiometric {
		return acrBiometric, []string{"hwk", "user", "mfa"}
	}
	return acrPIN, []string{"hwk", "pin", "mfa"}
}

// idToken holds no attribute, because it comes back in URLs as a hint.
func (p *Provider) idToken(ctx context.Context, client *Registration, g *grant, t tokenSet) (string, error) {
	claims := &spec.IDTokenClaims{SessionID: p.federation.SID(g.Session, g.Service), TokenClaims: spec.TokenClaims{
		Issuer: p.base.URL, Subject: p.federation.Pseudonym(g.Holder, g.Service), Audience: spec.Audience{g.Service.String()},
		IssuedAt: spec.FromTime(t.issued), Expiration: spec.FromTime(t.issued.Add(tokenLifetime)), AuthTime: g.authTime(),
	}}
	claims.AuthenticationContextClassReference, claims.AuthenticationMethodsReferences = assurance(g.Method)
	if !g.redeemed { // OpenID Connect Core 12.2
		claims.Nonce = g.request.Nonce
	}
	var err error
	if claims.AccessTokenHash, err = spec.ClaimHash(string(t.access), client.Algorithm); err != nil {
		return "", err
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	return p.sign(ctx, client.Algorithm, idTokenType, payload)
}

// A hint is what an ID token of ours says.
type hint struct {
	service id.Service
	holder  id.Holder
	sid     string
}

const foreignHint = "id_token_hint is not an ID token that this client was given"

// readHint returns nil unless text is an ID token of ours. It may have expired.
func (p *Provider) readHint(ctx context.Context, text string) (*hint, error) {
	published, err := p.Keys(ctx)
	if err != nil {
		return nil, err
	}
	var claims spec.IDTokenClaims
	var h hint
	// The same keys sign logout and event tokens, which have other types.
	token, unreadable := jose.ParseSignedCompact(text, signingAlgorithms)
	genuine := unreadable == nil && token.Signatures[0].Protected.ExtraHeaders[jose.HeaderType] == idTokenType && signedBy(token, published.Keys) &&
		json.Unmarshal(token.UnsafePayloadWithoutVerification(), &claims) == nil && claims.Issuer == p.base.URL &&
		len(claims.Audience) == 1 && h.service.UnmarshalText([]byte(claims.Audience[0])) == nil
	if !genuine {
		return nil, nil
	}
	h.sid = claims.SessionID
	if h.holder, err = p.federation.HolderOf(ctx, h.service, claims.Subject); errors.Is(err, federation.ErrNoSubject) {
		return nil, nil
	}
	return &h, err
}

// authTime is when the phone approved. Services that share an approval could match
// their users by it, so a reused one is told to the hour, unless max_age needs more.
func (g *grant) authTime() spec.Time {
	if g.From.IsZero() || g.request.MaxAge {
		return spec.FromTime(g.At)
	}
	return spec.FromTime(g.At.Truncate(time.Hour))
}
