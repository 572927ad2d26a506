package service

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	"github.com/inro-pki/inro/federation/oidc"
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
	o.addOperations(routes)
	o.addPages(routes.Router)
	r, p := routes.Router, o.Provider
	r.Get(spec.DiscoveryEndpoint, o.discovery)
	r.Get(spec.AuthorizationServerMetadataEndpoint, o.discovery)
	r.Get(oidc.KeysPath, func(w http.ResponseWriter, r *http.Request) {
		set, err := p.Keys(r.Context())
		answerOAuth(w, r, http.StatusOK, set, err)
	})
	r.Post(oidc.TokenPath, oauthEndpoint(http.StatusOK, p.Token))
	r.Post(oidc.PARPath, oauthEndpoint(http.StatusCreated, p.PushRequest))
	r.Post(oidc.DevicePath, oauthEndpoint(http.StatusOK, p.AuthorizeDevice))
	r.Post(oidc.CIBAPath, oauthEndpoint(http.StatusOK, p.AuthorizeByPush))
	r.Post(oidc.IntrospectPath, oauthEndpoint(http.StatusOK, p.Introspect))
	r.Post(oidc.RevokePath, oauthEndpoint(http.StatusOK, func(ctx context.Context, call oidc.Call) (edge.Empty, error) {
		return edge.Empty{}, p.Revoke(ctx, call)
	}))
	r.Get(oidc.UserInfoPath, o.userInfo)
	r.Post(oidc.UserInfoPath, o.userInfo)
}

func (o OIDC) discovery(w http.ResponseWriter, _ *http.Request) {
	edge.WriteJSON(w, http.StatusOK, o.Provider.Discovery())
}

// oauthEndpoint serves a form that a client posts with its credentials.
func oauthEndpoint[T any](status int, handle func(context.Context, oidc.Call) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.ParseForm() != nil || len(r.PostForm) == 0 {
			refuseOAuth(w, r, spec.ErrInvalidRequest().WithDescription("the body must be an application/x-www-form-urlencoded form"))
			return
		}
		body, err := handle(r.Context(), oidc.Call{Authorization: r.Header.Get("Authorization"), Form: r.PostForm})
		answerOAuth(w, r, status, body, err)
	}
}

func (o OIDC) userInfo(w http.ResponseWriter, r *http.Request) {
	inHeader, inForm := edge.Bearer(r.Header.Get("Authorization")), keys.Token(r.PostFormValue("access_token"))
	switch {
	case inHeader != "" && inForm != "":
		refuseOAuth(w, r, spec.ErrInvalidRequest().WithDescription("the token is sent in two ways"))
	case inHeader == "" && inForm == "": // RFC 6750 3.1 gives this no error code
		w.Header().Set("WWW-Authenticate", `Bearer realm="Inro"`)
		w.WriteHeader(http.StatusUnauthorized)
	default:
		info, err := o.Provider.UserInfo(r.Context(), inHeader+inForm)
		answerOAuth(w, r, http.StatusOK, info, err)
	}
}

func answerOAuth[T any](w http.ResponseWriter, r *http.Request, status int, body T, err error) {
	switch refusal, refused := errors.AsType[*oidc.Error](err); {
	case err == nil:
		edge.WriteJSON(w, status, body)
	case refused:
		refuseOAuth(w, r, refusal)
	default:
		edge.WriteJSON(w, edge.Explain(r.Context(), err).Status, spec.ErrServerError())
	}
}

func refuseOAuth(w http.ResponseWriter, r *http.Request, refusal *oidc.Error) {
	status, bearer := http.StatusBadRequest, fmt.Sprintf("Bearer error=%q", refusal.ErrorType)
	switch code := refusal.ErrorType; {
	case code == spec.InvalidClient:
		// Libraries report a challenge in place of the body, so only those that sent a header get one.
		if status = http.StatusUnauthorized; r.Header.Get("Authorization") != "" || !r.PostForm.Has("client_id") && !r.PostForm.Has("client_assertion") {
			w.Header().Set("WWW-Authenticate", `Basic realm="Inro"`)
		}
	case code == oidc.InvalidToken:
		status = http.StatusUnauthorized
		w.Header().Set("WWW-Authenticate", bearer)
	case code == oidc.InsufficientScope:
		status = http.StatusForbidden
		w.Header().Set("WWW-Authenticate", bearer)
	case code == spec.AccessDenied && r.URL.Path == oidc.CIBAPath: // CIBA 13
		status = http.StatusForbidden
	case code == spec.SlowDown && r.URL.Path == oidc.CIBAPath:
		status = http.StatusTooManyRequests
	}
	edge.WriteJSON(w, status, refusal)
}
