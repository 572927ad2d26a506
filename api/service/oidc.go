package service

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/oidc"
	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// OIDC is OpenID Connect, and the registration of its clients.
type OIDC struct {
	Provider *oidc.Provider
	browser  page.Browser
}

// AddTo adds the routes.
func (o OIDC) AddTo(routes edge.Routes, browser page.Browser) {
	o.browser = browser
	edge.Register(routes.API, "Operator", routes.ForRole(access.Operator, "POST /v1/operator/clients", "addClient", "Register an OpenID Connect client").Created(), o.addClient)
	r := routes.Router
	r.Get(oidc.AuthorizePath, o.authorize)
	r.Post(oidc.AuthorizePath, o.authorize)
	r.Get(spec.DiscoveryEndpoint, func(w http.ResponseWriter, _ *http.Request) {
		edge.WriteJSON(w, http.StatusOK, o.Provider.Discovery())
	})
	r.Get(oidc.KeysPath, func(w http.ResponseWriter, _ *http.Request) { edge.WriteJSON(w, http.StatusOK, o.Provider.Keys()) })
	r.Post(oidc.TokenPath, o.token)
	r.Get(oidc.UserInfoPath, o.userInfo)
	r.Post(oidc.UserInfoPath, o.userInfo)
}

func (o OIDC) token(w http.ResponseWriter, r *http.Request) {
	from, err := credentials(r)
	var tokens *spec.AccessTokenResponse
	if err == nil {
		tokens, err = o.Provider.Token(r.Context(), from, r.PostForm)
	}
	answer(w, r, tokens, err)
}

func credentials(r *http.Request) (oidc.Credentials, error) {
	if r.ParseForm() != nil {
		return oidc.Credentials{}, spec.ErrInvalidRequest().WithDescription("the form cannot be read")
	}
	inForm := oidc.Credentials{ClientID: r.PostForm.Get("client_id"), Secret: keys.Token(r.PostForm.Get("client_secret"))}
	user, password, basic := r.BasicAuth()
	if !basic {
		return inForm, nil
	}
	// RFC 6749 2.3.1 has both form-encoded. What is not, matches no client.
	user, _ = url.QueryUnescape(user)
	password, _ = url.QueryUnescape(password)
	if inForm.Secret != "" || inForm.ClientID != "" && inForm.ClientID != user {
		return oidc.Credentials{}, spec.ErrInvalidRequest().WithDescription("the client authenticates in two ways")
	}
	return oidc.Credentials{ClientID: user, Secret: keys.Token(password)}, nil
}

func (o OIDC) userInfo(w http.ResponseWriter, r *http.Request) {
	token := edge.Bearer(r.Header.Get("Authorization"))
	if token == "" {
		token = keys.Token(r.PostFormValue("access_token"))
	}
	info, err := o.Provider.UserInfo(r.Context(), token)
	answer(w, r, info, err)
}

func answer[T any](w http.ResponseWriter, r *http.Request, body T, err error) {
	refusal, refused := errors.AsType[*oidc.Error](err)
	switch {
	case err == nil:
		edge.WriteJSON(w, http.StatusOK, body)
	case !refused:
		edge.WriteJSON(w, edge.Explain(r.Context(), err).Status, spec.ErrServerError())
	case refusal.ErrorType == spec.InvalidClient:
		w.Header().Set("WWW-Authenticate", `Basic realm="Inro"`)
		edge.WriteJSON(w, http.StatusUnauthorized, refusal)
	case refusal.ErrorType == oidc.InvalidToken:
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		edge.WriteJSON(w, http.StatusUnauthorized, refusal)
	default:
		edge.WriteJSON(w, http.StatusBadRequest, refusal)
	}
}

type clientInput struct{ Body v1.ClientRequest }

func (o OIDC) addClient(ctx context.Context, in *clientInput) (v1.Client, error) {
	c := oidc.Client{
		Service: federation.Service{ID: id.New[id.Service](), Name: in.Body.Name}, Secret: keys.NewToken(), RedirectURIs: in.Body.RedirectURIs,
	}
	err := o.Provider.PutClient(ctx, edge.Caller(ctx).Actor(), c)
	return v1.Client{ID: c.ID.String(), Secret: string(c.Secret), Issuer: o.browser.URL, ClientRequest: in.Body}, err
}
