package service

import (
	"context"
	"encoding/json"

	"github.com/go-jose/go-jose/v4"

	"github.com/inro-pki/inro/api/internal/edge"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/oidc"
	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/id"
)

func (o OIDC) addOperations(r edge.Routes) {
	const tag, role = "Operator", access.Operator
	api, op := r.API, r.ForRole
	edge.Register(api, tag, op(role, "POST /v1/operator/clients", "addClient", "Register an OpenID Connect client").Created(), o.addClient)
	edge.Register(api, tag, op(role, "GET /v1/operator/clients", "listClients", "List the clients"), o.listClients)
	edge.Register(api, tag, op(role, "GET /v1/operator/clients/{id}", "getClient", "Show a client"), o.getClient)
	edge.Register(api, tag, op(role, "POST /v1/operator/clients/{id}", "changeClient", "Replace a client's registration, keeping its secret"), o.changeClient)
	edge.Register(api, tag, op(role, "POST /v1/operator/clients/{id}/secret", "newClientSecret", "Replace a client's secret"), o.newSecret)
	edge.Register(api, tag, op(role, "POST /v1/operator/clients/{id}/disable", "disableClient", "Stop a client, and end its tokens"), o.setDisabled(true))
	edge.Register(api, tag, op(role, "POST /v1/operator/clients/{id}/enable", "enableClient", "Let a disabled client work again"), o.setDisabled(false))
	edge.Register(api, tag, op(role, "GET /v1/operator/token-keys", "listTokenKeys", "List the keys that sign tokens"), o.tokenKeys)
	edge.Register(api, tag, op(role, "POST /v1/operator/token-keys/rotate", "rotateTokenKeys", "Publish the next keys"), o.rotateKeys)
}

func clientFrom(service id.Service, r v1.ClientRequest) (oidc.Client, error) {
	c := oidc.Client{Service: federation.Service{ID: service, Name: r.Name}, RedirectURIs: r.RedirectURIs, Options: oidc.Options{
		Algorithm: jose.SignatureAlgorithm(r.Algorithm), Public: r.Public, NeedsPAR: r.NeedsPAR, NeedsPIN: r.NeedsPIN,
		PostLogoutURIs: r.PostLogoutURIs, LogoutURI: r.LogoutURI, PingURI: r.PingURI,
	}}
	for _, grant := range r.GrantTypes {
		c.GrantTypes = append(c.GrantTypes, oidc.GrantType(grant))
	}
	var err error
	if r.JWKS != nil {
		c.Keys, err = oidc.ParseKeys(r.JWKS)
	}
	return c, err
}

func (o OIDC) describe(r oidc.Registration, err error) (v1.Client, error) {
	if err != nil {
		return v1.Client{}, err
	}
	c := v1.Client{ID: r.ID.String(), Secret: string(r.Secret), Issuer: o.browser.URL, Disabled: r.Disabled, ClientRequest: v1.ClientRequest{
		Name: r.Name, RedirectURIs: r.RedirectURIs, Algorithm: string(r.Algorithm), Public: r.Public, NeedsPAR: r.NeedsPAR, NeedsPIN: r.NeedsPIN,
		PostLogoutURIs: r.PostLogoutURIs, LogoutURI: r.LogoutURI, PingURI: r.PingURI,
	}}
	for _, grant := range r.GrantTypes {
		c.GrantTypes = append(c.GrantTypes, v1.GrantType(grant))
	}
	if len(r.Keys) > 0 {
		c.JWKS, err = json.Marshal(jose.JSONWebKeySet{Keys: r.Keys})
	}
	return c, err
}

type clientInput struct{ Body v1.ClientRequest }

func (o OIDC) addClient(ctx context.Context, in *clientInput) (v1.Client, error) {
	c, err := clientFrom(id.Service{}, in.Body)
	if err != nil {
		return v1.Client{}, err
	}
	return o.describe(o.Provider.AddClient(ctx, edge.Caller(ctx).Actor(), c))
}

type clientPageInput struct {
	After string `query:"after" doc:"The next of the page before."`
	Limit int    `query:"limit" minimum:"1" maximum:"100" default:"100"`
}

func (o OIDC) listClients(ctx context.Context, in *clientPageInput) (v1.Clients, error) {
	var after id.Service
	var err error
	if in.After != "" {
		if after, err = edge.ParseID[id.Service]("after", in.After); err != nil {
			return v1.Clients{}, err
		}
	}
	found, err := o.Provider.Clients(ctx, after, in.Limit)
	if err != nil {
		return v1.Clients{}, err
	}
	list := v1.Clients{Clients: make([]v1.Client, len(found))}
	for i, r := range found {
		if list.Clients[i], err = o.describe(r, nil); err != nil {
			return v1.Clients{}, err
		}
	}
	if len(found) == in.Limit {
		list.Next = found[len(found)-1].ID.String()
	}
	return list, nil
}

type clientIDInput struct {
	ID string `path:"id" doc:"The client_id."`
}

func (o OIDC) getClient(ctx context.Context, in *clientIDInput) (v1.Client, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.Client{}, err
	}
	return o.describe(o.Provider.Client(ctx, service))
}

type clientChangeInput struct {
	ID   string `path:"id" doc:"The client_id."`
	Body v1.ClientRequest
}

func (o OIDC) changeClient(ctx context.Context, in *clientChangeInput) (v1.Client, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.Client{}, err
	}
	c, err := clientFrom(service, in.Body)
	if err != nil {
		return v1.Client{}, err
	}
	return o.describe(o.Provider.ChangeClient(ctx, edge.Caller(ctx).Actor(), c))
}

func (o OIDC) newSecret(ctx context.Context, in *clientIDInput) (v1.Client, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.Client{}, err
	}
	return o.describe(o.Provider.NewSecret(ctx, edge.Caller(ctx).Actor(), service))
}

func (o OIDC) setDisabled(disabled bool) func(context.Context, *clientIDInput) (v1.Client, error) {
	return func(ctx context.Context, in *clientIDInput) (v1.Client, error) {
		service, err := edge.ParseID[id.Service]("id", in.ID)
		if err != nil {
			return v1.Client{}, err
		}
		return o.describe(o.Provider.SetDisabled(ctx, edge.Caller(ctx).Actor(), service, disabled))
	}
}

func (o OIDC) tokenKeys(ctx context.Context, _ *struct{}) (v1.TokenKeys, error) {
	published, err := o.Provider.PublishedKeys(ctx)
	list := v1.TokenKeys{Keys: make([]v1.TokenKey, len(published))}
	for i, k := range published {
		list.Keys[i] = v1.TokenKey{ID: k.Key.KeyID, Algorithm: k.Key.Algorithm, SignsFrom: k.SignsFrom, SignsUntil: k.SignsUntil}
	}
	return list, err
}

type keyRotationInput struct{ Body v1.KeyRotation }

func (o OIDC) rotateKeys(ctx context.Context, in *keyRotationInput) (v1.TokenKeys, error) {
	if err := o.Provider.RotateKeys(ctx, edge.Caller(ctx).Actor(), in.Body.Now); err != nil {
		return v1.TokenKeys{}, err
	}
	return o.tokenKeys(ctx, nil)
}
