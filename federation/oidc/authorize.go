package oidc

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// Faults of a request whose sender is in doubt. They are shown to the person,
// and never sent to the redirect URI.
var (
	ErrNoClient    = fault.New(fault.Malformed, "client_unknown", "the service is not registered")
	ErrRedirectURI = fault.New(fault.Malformed, "redirect_uri_unregistered", "the service's return address is not registered")
)

const (
	protocol federation.ProtocolName = "oidc"

	codeLifetime = time.Minute
	maxParameter = 2048
)

// request is what is kept of an authorization request.
type request struct {
	RedirectURI   string `json:"redirect_uri"`
	State         string `json:"state,omitempty"`
	Nonce         string `json:"nonce,omitempty"`
	CodeChallenge string `json:"code_challenge"`
}

// An Authorization is the start of a login, or else a refusal to send to the service.
type Authorization struct {
	Login   federation.Started
	Refusal string // a URL
}

// Authorize takes the parameters of an authorization request.
func (p *Provider) Authorize(ctx context.Context, params url.Values, session *federation.Session) (Authorization, error) {
	client, err := p.client(ctx, params.Get("client_id"))
	if err != nil {
		return Authorization{}, err
	}
	if client == nil || len(params["client_id"]) > 1 {
		return Authorization{}, ErrNoClient
	}
	r := request{params.Get("redirect_uri"), params.Get("state"), params.Get("nonce"), params.Get("code_challenge")}
	if !slices.Contains(client.redirectURIs, r.RedirectURI) || len(params["redirect_uri"]) > 1 {
		return Authorization{}, ErrRedirectURI
	}
	if refusal := checkRequest(params); refusal != nil {
		return Authorization{Refusal: p.refuse(r, refusal)}, nil
	}
	kept, err := json.Marshal(r)
	if err != nil {
		return Authorization{}, err
	}
	var a Authorization
	items, _ := attribute.Among(attribute.All(), strings.Fields(params.Get("scope")))
	a.Login, err = p.federation.Start(ctx, federation.Request{
		Service: client.ID, Protocol: protocol, Data: kept, Task: federation.TaskLogin, Items: items,
		NeedsPIN: params.Get("acr_values") == "urn:inro:acr:pin", Confirm: params.Get("prompt") == spec.PromptConsent,
	}, session)
	return a, err
}

// checkParameters applies RFC 6749 3.1, and our limit of size.
func checkParameters(params url.Values) *Error {
	for _, values := range params {
		if len(values) > 1 {
			return spec.ErrInvalidRequest().WithDescription("a parameter is repeated")
		}
		if len(values[0]) > maxParameter || !utf8.ValidString(values[0]) {
			return spec.ErrInvalidRequest().WithDescription("a parameter is not UTF-8 of up to %d bytes", maxParameter)
		}
	}
	return nil
}

func checkRequest(params url.Values) *Error {
	if refusal := checkParameters(params); refusal != nil {
		return refusal
	}
	challenge, err := base64.RawURLEncoding.DecodeString(params.Get("code_challenge"))
	prompt, mode := strings.Fields(params.Get("prompt")), params.Get("response_mode")
	switch {
	case params.Get("request") != "":
		return spec.ErrRequestNotSupported()
	case params.Get("request_uri") != "":
		return &Error{ErrorType: "request_uri_not_supported"}
	case params.Get("response_type") == "":
		return spec.ErrInvalidRequest().WithDescription("response_type is missing")
	case params.Get("response_type") != string(spec.ResponseTypeCode):
		return &Error{ErrorType: "unsupported_response_type", Description: "only code is supported"}
	case mode != "" && mode != string(spec.ResponseModeQuery):
		return spec.ErrInvalidRequest().WithDescription("only response_mode query is supported")
	case !slices.Contains(strings.Fields(params.Get("scope")), spec.ScopeOpenID):
		return spec.ErrInvalidScope().WithDescription("the scope must include openid")
	case err != nil || len(challenge) != 32 || params.Get("code_challenge_method") != string(spec.CodeChallengeMethodS256):
		return spec.ErrInvalidRequest().WithDescription("PKCE with code_challenge_method S256 is required")
	case slices.Contains(prompt, spec.PromptNone) && len(prompt) > 1:
		return spec.ErrInvalidRequest().WithDescription("prompt none stands alone")
	case slices.Contains(prompt, spec.PromptNone):
		return spec.ErrLoginRequired() // every login asks the phone
	}
	return nil
}

// respond builds the URL that takes the browser back, keeping the URI's own query.
func (p *Provider) respond(r request, params url.Values) string {
	params.Set("iss", p.base.URL)
	if r.State != "" && len(r.State) <= maxParameter {
		params.Set("state", r.State)
	}
	if strings.Contains(r.RedirectURI, "?") {
		return r.RedirectURI + "&" + params.Encode()
	}
	return r.RedirectURI + "?" + params.Encode()
}

func (p *Provider) refuse(r request, refusal *Error) string {
	params := url.Values{"error": {string(refusal.ErrorType)}}
	if refusal.Description != "" {
		params.Set("error_description", refusal.Description)
	}
	return p.respond(r, params)
}

func grantPlace(login id.Login) string { return "oidc_grants/" + login.String() }

// finish returns the URL that takes the browser of an answered login back to the
// service. Until its code is redeemed it may be called again, for a new code.
func (p *Provider) finish(ctx context.Context, login federation.Login, in *federation.SignIn) (string, error) {
	var r request
	if err := json.Unmarshal(login.Data, &r); err != nil {
		return "", fmt.Errorf("reading a login's request: %w", err)
	}
	if in == nil {
		return p.refuse(r, spec.ErrAccessDenied()), nil
	}
	code := keys.NewToken()
	tag, err := p.base.DB.Exec(ctx, `
		INSERT INTO oidc_grants (login_id, service_id, sign_in, sealed_request, code_hash, expires_at, holder_id)
		VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (login_id) DO UPDATE SET code_hash = $5, expires_at = $6 WHERE NOT oidc_grants.redeemed`,
		login.ID, login.Service, in, p.base.Keys.Seal(grantPlace(login.ID), login.Data), code.Hash(), p.base.Now().Add(codeLifetime), in.Holder)
	if err != nil {
		return "", fmt.Errorf("storing a code: %w", err)
	}
	if tag.RowsAffected() == 0 {
		return "", federation.ErrAnswered
	}
	return p.respond(r, url.Values{"code": {string(code)}}), nil
}
