// Package service is the sandbox's sample relying service. It signs people in
// with an ordinary OpenID Connect library, as any service would.
package service

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/inro-pki/inro/internal/clock"
)

// What the service is registered as.
const (
	Name         = "見本市立図書館 (Sample City Library)"
	Path         = "/sandbox/service"
	LoginPath    = Path + "/login"
	CallbackPath = Path + "/callback"
)

// Settings say where the provider is.
type Settings struct {
	ClientID, ClientSecret string
	Provider               oidc.ProviderConfig
	Now                    clock.Clock
}

type service struct {
	oauth    oauth2.Config
	verifier *oidc.IDTokenVerifier
	secure   bool
}

// AddTo adds the routes.
func AddTo(ctx context.Context, mux *http.ServeMux, s Settings) {
	provider := s.Provider.NewProvider(context.WithoutCancel(ctx))
	rp := service{
		oauth: oauth2.Config{
			ClientID: s.ClientID, ClientSecret: s.ClientSecret, Endpoint: provider.Endpoint(),
			RedirectURL: s.Provider.IssuerURL + CallbackPath, Scopes: []string{oidc.ScopeOpenID},
		},
		verifier: provider.Verifier(&oidc.Config{ClientID: s.ClientID, Now: s.Now}),
		secure:   strings.HasPrefix(s.Provider.IssuerURL, "https:"),
	}
	rp.oauth.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	mux.HandleFunc("GET "+Path, func(w http.ResponseWriter, _ *http.Request) { show(w, http.StatusOK, view{}) })
	mux.HandleFunc("GET "+LoginPath, rp.login)
	mux.HandleFunc("GET "+CallbackPath, rp.callback)
}

// attemptCookie holds one attempt's state, nonce and PKCE verifier.
const attemptCookie = "sample_attempt"

func (rp service) login(w http.ResponseWriter, r *http.Request) {
	// The cookie must be set for the host that the browser will come back to.
	if home := strings.TrimSuffix(rp.oauth.RedirectURL, CallbackPath); !strings.HasSuffix(home, "//"+r.Host) && !r.URL.Query().Has("moved") {
		http.Redirect(w, r, home+LoginPath+"?moved", http.StatusSeeOther)
		return
	}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // a sandbox on loopback has no TLS
		Name: attemptCookie, Value: state + "." + nonce + "." + verifier, Path: Path, MaxAge: int((10 * time.Minute).Seconds()),
		HttpOnly: true, Secure: rp.secure, SameSite: http.SameSiteLaxMode,
	})
	http.Redirect(w, r, rp.oauth.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier)), http.StatusSeeOther)
}

func (rp service) callback(w http.ResponseWriter, r *http.Request) {
	subject, err := rp.subject(r)
	if err != nil {
		show(w, http.StatusBadRequest, view{Failure: err.Error()})
		return
	}
	show(w, http.StatusOK, view{Subject: subject})
}

func (rp service) subject(r *http.Request) (string, error) {
	var attempt []string
	if cookie, err := r.Cookie(attemptCookie); err == nil {
		attempt = strings.Split(cookie.Value, ".")
	}
	query := r.URL.Query()
	if len(attempt) != 3 || query.Get("state") != attempt[0] {
		return "", errors.New("this browser did not start that sign-in")
	}
	if refusal := query.Get("error"); refusal != "" {
		return "", fmt.Errorf("the provider answered %s", refusal)
	}
	tokens, err := rp.oauth.Exchange(r.Context(), query.Get("code"), oauth2.VerifierOption(attempt[2]))
	if err != nil {
		return "", err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := rp.verifier.Verify(r.Context(), raw)
	if err != nil {
		return "", err
	}
	if token.Nonce != attempt[1] {
		return "", errors.New("the ID token is for another sign-in")
	}
	return token.Subject, nil
}

type view struct{ Subject, Failure string }

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>` + Name + `</title>
<link rel="stylesheet" href="/assets/inro.css">
</head>
<body>
<header><span class="brand">Inro sandbox</span></header>
<main>
<h1>` + Name + `</h1>
{{if .Subject}}<p>You are signed in. All that this service knows of you is a pseudonym:</p>
<p><code id="subject">{{.Subject}}</code></p>
{{else if .Failure}}<p class="warning">The sign-in failed: {{.Failure}}</p>
{{else}}<p>A fictitious service that signs people in with OpenID Connect.</p>{{end}}
<p><a class="button" href="` + LoginPath + `">Sign in with your phone</a></p>
</main>
</body>
</html>
`))

func show(w http.ResponseWriter, status int, v view) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_ = page.Execute(w, v) // the browser has gone if this fails
}
