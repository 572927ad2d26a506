package oidc

import (
	"context"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/keys"
)

// The errors of RFC 6750 3.1.
const (
	InvalidToken      = "invalid_token"
	InsufficientScope = "insufficient_scope"
)

// UserInfo is what a holder has released, in the forms of OpenID Connect Core 5.1.
type UserInfo struct {
	Subject   string               `json:"sub"`
	Name      string               `json:"name,omitempty"`
	Address   spec.UserInfoAddress `json:"address,omitzero"`
	Birthdate string               `json:"birthdate,omitempty"`
	Gender    spec.Gender          `json:"gender,omitempty"`
	Over18    *bool                `json:"age_over_18,omitempty"`
	Over20    *bool                `json:"age_over_20,omitempty"`
}

// UserInfo says whom an access token stands for.
func (p *Provider) UserInfo(ctx context.Context, token keys.Token) (*UserInfo, error) {
	t, err := p.accessToken(ctx, token)
	var live bool
	if t != nil {
		live, err = p.live(ctx, t.grant)
	}
	switch {
	case err != nil:
		return nil, err
	case !live:
		return nil, &Error{ErrorType: InvalidToken}
	case !t.scope.has(spec.ScopeOpenID):
		return nil, &Error{ErrorType: InsufficientScope}
	}
	approval := t.grant.Approval
	approval.Released, _ = attribute.Among(approval.Released, t.scope.items())
	v, err := p.federation.Release(ctx, approval)
	if err != nil {
		return nil, err
	}
	return &UserInfo{
		Subject: p.federation.Pseudonym(t.grant.Holder, t.grant.Service), Name: v.Name, Address: spec.UserInfoAddress{Formatted: v.Address},
		Birthdate: v.Birthdate(), Gender: spec.Gender(v.Gender()), Over18: v.Over18, Over20: v.Over20,
	}, nil
}
