package oidc

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/keys"
)

// A request is what a client asked for, by any flow. It is a login's Data.
type request struct {
	Grant GrantType `json:"grant"`
	Scope scope     `json:"scope"`

	RedirectURI   string `json:"redirect_uri,omitempty"`
	State         string `json:"state,omitempty"`
	Nonce         string `json:"nonce,omitempty"`
	CodeChallenge string `json:"code_challenge,omitempty"`
	Silent        bool   `json:"silent,omitempty"`  // prompt=none
	MaxAge        bool   `json:"max_age,omitempty"` // was given

	DeviceHash []byte `json:"device_hash,omitempty"` // of the device code

	// These are for CIBA's ping.
	AuthRequest keys.Token `json:"auth_req_id,omitempty"`
	PingToken   string     `json:"ping_token,omitempty"`
}

// A plan is a request that has been checked, and the login that is to answer it.
type plan struct {
	Request request            `json:"request"`
	Login   federation.Request `json:"login"`
}

// newPlan reads the parameters that all flows share.
func newPlan(client *Registration, grant GrantType, params url.Values) (plan, error) {
	asked := parseScope(params.Get("scope"))
	if !asked.has(spec.ScopeOpenID) {
		return plan{}, spec.ErrInvalidScope().WithDescription("the scope must include openid")
	}
	if !client.may(GrantRefresh) {
		asked = asked.without(spec.ScopeOfflineAccess)
	}
	acr := strings.Fields(params.Get("acr_values"))
	return plan{request{Grant: grant, Scope: asked}, federation.Request{
		Service: client.ID, Protocol: protocol, Task: federation.TaskLogin, Items: asked.items(), Locales: params.Get("ui_locales"),
		NeedsPIN: client.NeedsPIN || slices.Contains(acr, acrPIN) && !slices.Contains(acr, acrBiometric),
	}}, nil
}

func (p *Provider) start(ctx context.Context, pl plan, session *federation.Session, also func(db.Tx, federation.Started) error) (federation.Started, error) {
	var err error
	pl.Login.Lasting = pl.Request.Scope.has(spec.ScopeOfflineAccess)
	if pl.Login.Data, err = json.Marshal(pl.Request); err != nil {
		return federation.Started{}, err
	}
	return p.federation.Start(ctx, pl.Login, session, also)
}

func requestOf(login federation.Login) (request, error) {
	var r request
	if err := json.Unmarshal(login.Data, &r); err != nil {
		return request{}, fmt.Errorf("reading a login's request: %w", err)
	}
	return r, nil
}

// finish is federation.Protocol.Finish.
func (p *Provider) finish(ctx context.Context, login federation.Login, in *federation.SignIn) (string, error) {
	r, err := requestOf(login)
	if err != nil {
		return "", err
	}
	client, err := p.enabled(ctx, login.Service.String())
	switch {
	case err != nil:
		return "", err
	case client == nil:
		return "", ErrNoClient
	case r.Grant == GrantDevice:
		return p.finishDevice(ctx, login.ID, r, in)
	case !slices.Contains(client.RedirectURIs, r.RedirectURI):
		return "", ErrRedirectURI
	}
	return p.finishCode(ctx, login.ID, r, in)
}

// answered is federation.Protocol.Answered.
func (p *Provider) answered(ctx context.Context, tx db.Tx, login federation.Login) error {
	switch r, err := requestOf(login); {
	case err != nil:
		return err
	case r.PingToken != "":
		return p.base.Jobs.Add(ctx, tx, pingDue{Login: login.ID})
	case r.Grant == GrantDevice && login.Refused:
		return refuseDevice(ctx, tx, r)
	}
	return nil
}
