package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/internal/keys"
)

// A Call is a client's own request to one of the endpoints.
type Call struct {
	Authorization string // the header
	Form          url.Values
}

var assertionAlgorithms = []jose.SignatureAlgorithm{jose.RS256, jose.PS256, jose.ES256}

const (
	maxAssertionLifetime = time.Hour
	clockSkew            = time.Minute
)

func invalidClient(why string) *Error { return &Error{ErrorType: spec.InvalidClient, Description: why} }

// basic reads Basic credentials. RFC 6749 2.3.1 has both parts form-encoded; what
// is not, matches no client.
func basic(authorization string) (clientID, secret string, ok bool) {
	clientID, secret, ok = (&http.Request{Header: http.Header{"Authorization": {authorization}}}).BasicAuth()
	clientID, _ = url.QueryUnescape(clientID)
	secret, _ = url.QueryUnescape(secret)
	return clientID, secret, ok
}

// caller checks a call's parameters, and returns the client that it proves to be from.
func (p *Provider) caller(ctx context.Context, call Call) (*Registration, error) {
	if err := checkParameters(call.Form); err != nil {
		return nil, err
	}
	clientID, secret, assertion := call.Form.Get("client_id"), call.Form.Get("client_secret"), call.Form.Get("client_assertion")
	user, password, inHeader := basic(call.Authorization)
	switch {
	case secret != "" && assertion != "", inHeader && (secret != "" || assertion != "" || clientID != "" && clientID != user):
		return nil, invalid("the client authenticates in two ways")
	case assertion != "":
		return p.asserted(ctx, call.Form)
	case inHeader:
		clientID, secret = user, password
	}
	client, err := p.enabled(ctx, clientID)
	if err != nil {
		return nil, err
	}
	if proven := client != nil && (client.Public && secret == "" || keys.Token(secret).Matches(client.secretHash)); !proven {
		return nil, invalidClient("the client is unknown or disabled, or its credentials are wrong")
	}
	return client, nil
}

// callerFor is caller for an endpoint of one grant type.
func (p *Provider) callerFor(ctx context.Context, call Call, grant GrantType) (*Registration, error) {
	client, err := p.caller(ctx, call)
	if err == nil && !client.may(grant) {
		return nil, notRegisteredFor(grant)
	}
	return client, err
}

func notRegisteredFor(grant GrantType) *Error {
	return spec.ErrUnauthorizedClient().WithDescription("the client is not registered for %s", grant)
}

// asserted is private_key_jwt: OpenID Connect Core 9, and RFC 7523 3.
func (p *Provider) asserted(ctx context.Context, form url.Values) (*Registration, error) {
	var claims jwt.Claims
	token, err := jose.ParseSignedCompact(form.Get("client_assertion"), assertionAlgorithms)
	if err != nil || json.Unmarshal(token.UnsafePayloadWithoutVerification(), &claims) != nil || form.Get("client_assertion_type") != spec.ClientAssertionTypeJWTAssertion {
		return nil, invalidClient("the assertion must be of the jwt-bearer type, and signed with RS256, PS256 or ES256")
	}
	client, err := p.enabled(ctx, cmp.Or(form.Get("client_id"), claims.Subject))
	if err != nil {
		return nil, err
	}
	if client == nil || !signedBy(token, client.Keys) {
		return nil, invalidClient("the client is unknown or disabled, or no key of its own signed the assertion")
	}
	if err := p.checkAssertion(claims, client.ID.String()); err != nil {
		return nil, err
	}
	tag, err := p.base.DB.Exec(ctx, `INSERT INTO oidc_assertions (service_id, jti_hash, expires_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
		client.ID, keys.Token(claims.ID).Hash(), claims.Expiry.Time())
	if err != nil {
		return nil, fmt.Errorf("noting a client assertion: %w", err)
	}
	if tag.RowsAffected() == 0 {
		return nil, invalidClient("the assertion has been used")
	}
	return client, nil
}

func (p *Provider) checkAssertion(claims jwt.Claims, clientID string) error {
	// An assertion that also names another server could be replayed here by that one.
	foreign := func(audience string) bool {
		return !slices.ContainsFunc([]string{"", TokenPath, PARPath, CIBAPath, DevicePath, IntrospectPath, RevokePath},
			func(path string) bool { return audience == p.base.URL+path })
	}
	now := p.base.Now()
	switch {
	case claims.Issuer != clientID || claims.Subject != clientID:
		return invalidClient("the assertion's iss and sub must be the client_id")
	case len(claims.Audience) == 0 || slices.ContainsFunc(claims.Audience, foreign):
		return invalidClient("the assertion's aud must be the issuer or one of its endpoints")
	case claims.ID == "" || claims.Expiry == nil || claims.Expiry.Time().After(now.Add(maxAssertionLifetime+clockSkew)):
		return invalidClient("the assertion needs a jti, and an exp within an hour")
	case claims.ValidateWithLeeway(jwt.Expected{Time: now}, clockSkew) != nil:
		return invalidClient("the assertion has expired, or is not valid yet")
	}
	return nil
}
