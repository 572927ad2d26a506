package e2e

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/internal/statement"
)

// A relyingParty is a service built on coreos/go-oidc. Nothing listens at its
// redirect URI: its browser stops there.
type relyingParty struct {
	*world
	provider *oidc.Provider
	oauth    oauth2.Config
	verifier string
}

const callback = "https://service.example/callback?tenant=a"

func (w *world) relyingParty(name string) *relyingParty {
	return w.relyingPartyAs(must(w.operator.AddClient(w.t.Context(), v1.ClientRequest{Name: name, RedirectURIs: []string{callback}})))
}

func (w *world) relyingPartyAs(c v1.Client) *relyingParty {
	provider := must(oidc.NewProvider(w.t.Context(), c.Issuer))
	rp := &relyingParty{w, provider, oauth2.Config{
		ClientID: c.ID, ClientSecret: c.Secret, Endpoint: provider.Endpoint(), RedirectURL: callback, Scopes: []string{oidc.ScopeOpenID},
	}, oauth2.GenerateVerifier()}
	rp.oauth.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	return rp
}

func newBrowser() *service.Browser {
	b := service.NewBrowser()
	b.Client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if r.URL.Host != via[0].URL.Host {
			return http.ErrUseLastResponse
		}
		return nil
	}
	return b
}

func (rp *relyingParty) authURL() string {
	return rp.oauth.AuthCodeURL("state & more", oidc.Nonce("nonce"), oauth2.S256ChallengeOption(rp.verifier))
}

// A login is a login page that is open in a browser.
type login struct {
	*world
	browser *service.Browser
	service.Page
}

func (rp *relyingParty) start() login {
	b := newBrowser()
	return login{rp.world, b, must(b.Open(rp.t.Context(), rp.authURL()))}
}

func (l login) approve(app *phone.App) error {
	request, err := app.Open(l.t.Context(), must(l.Link()))
	if err != nil {
		return err
	}
	return app.Approve(l.t.Context(), request, secrets.Auth)
}

func (l login) reload() service.Page { return must(l.browser.Open(l.t.Context(), l.URL)) }

func (l login) result() url.Values { return must(url.Parse(l.reload().Location)).Query() }

func (rp *relyingParty) code(app *phone.App) string {
	l := rp.start()
	rp.ok(l.approve(app))
	return l.result().Get("code")
}

func (rp *relyingParty) exchange(code string) (*oauth2.Token, error) {
	return rp.oauth.Exchange(rp.t.Context(), code, oauth2.VerifierOption(rp.verifier))
}

func (rp *relyingParty) idToken(tokens *oauth2.Token) *oidc.IDToken {
	return must(rp.provider.Verifier(&oidc.Config{ClientID: rp.oauth.ClientID}).Verify(rp.t.Context(), tokens.Extra("id_token").(string)))
}

func (rp *relyingParty) subject(app *phone.App) string {
	return rp.idToken(must(rp.exchange(rp.code(app)))).Subject
}

func (rp *relyingParty) userInfo(tokens *oauth2.Token) (*oidc.UserInfo, error) {
	return rp.provider.UserInfo(rp.t.Context(), oauth2.StaticTokenSource(tokens))
}

func (w *world) wantOAuthError(code string) func(*oauth2.Token, error) {
	return func(_ *oauth2.Token, err error) {
		w.t.Helper()
		if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); !ok || refusal.ErrorCode != code {
			w.t.Fatalf("got %v, want %s", err, code)
		}
	}
}

func TestGoOIDCCompletesALogin(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	const name = `<b>見本</b> & "Co"`
	rp := w.relyingParty(name)
	l := rp.start()
	w.contains(l.HTML, "&lt;b&gt;見本&lt;/b&gt; &amp; &#34;Co&#34;", `<svg class="qr"`, `lang="ja"`)
	if again := l.reload(); again.Status != http.StatusOK || must(again.Link()) != must(l.Link()) {
		t.Errorf("before the approval, the page is %d", again.Status)
	}
	if shown := must(app.Open(t.Context(), must(l.Link()))); shown.ServiceName != name {
		t.Errorf("the phone shows %q", shown.ServiceName)
	}
	w.ok(l.approve(via(app, twice)))

	result := l.result()
	if result.Get("state") != "state & more" || result.Get("iss") != w.URL || result.Get("tenant") != "a" {
		t.Errorf("the service got %v", result)
	}
	tokens := must(rp.exchange(result.Get("code")))
	token := rp.idToken(tokens)
	w.ok(token.VerifyAccessToken(tokens.AccessToken))
	var claims map[string]any
	w.ok(token.Claims(&claims))
	if token.Nonce != "nonce" || must(rp.userInfo(tokens)).Subject != token.Subject || len(claims) != 11 {
		t.Errorf("the claims are %v", claims)
	}
	if l.reload().Status != http.StatusConflict {
		t.Error("a finished login gave another code")
	}

	// Subjects are pairwise, lasting, and nothing that the server calls the holder.
	other := w.relyingParty("Other")
	other.oauth.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	if rp.subject(app) != token.Subject || other.subject(app) == token.Subject || strings.Contains(token.Subject, w.record(certs.Auth).Holder) {
		t.Error("the subject is not pairwise")
	}
}

func TestBadAuthorizationRequests(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	rp := w.relyingParty("Service")
	open := func(name string, values ...string) service.Page {
		u := must(url.Parse(rp.authURL()))
		query := u.Query()
		query[name] = values
		u.RawQuery = query.Encode()
		return must(newBrowser().Open(t.Context(), u.String()))
	}
	for _, page := range []service.Page{
		open("client_id", "unknown"), open("client_id", strings.Repeat("0", 32)), open("redirect_uri"), open("redirect_uri", callback+"x"),
		open("redirect_uri", "https://evil.example/callback?tenant=a"), open("redirect_uri", callback, "https://evil.example/"),
	} {
		if page.Status != http.StatusBadRequest || page.Location != "" {
			t.Errorf("%s: %d to %q, want an error page", page.URL, page.Status, page.Location)
		}
	}
	for _, c := range []struct {
		want string
		page service.Page
	}{
		{"invalid_request", open("code_challenge")}, {"invalid_request", open("code_challenge_method", "plain")},
		{"invalid_request", open("nonce", "a", "b")}, {"invalid_request", open("nonce", strings.Repeat("n", 3000))},
		{"unsupported_response_type", open("response_type", "token")}, {"invalid_scope", open("scope", "profile")},
		{"login_required", open("prompt", "none")}, {"request_not_supported", open("request", "a.b.c")},
		{"registration_not_supported", open("registration", "{}")},
	} {
		if got := must(url.Parse(c.page.Location)).Query(); !strings.HasPrefix(c.page.Location, callback) || got.Get("error") != c.want || got.Get("state") == "" {
			t.Errorf("%.200s went to %q, want %s", c.page.URL, c.page.Location, c.want)
		}
	}
	for _, bad := range []v1.ClientRequest{
		{Name: "S", RedirectURIs: []string{"http://service.example/"}}, {Name: "S", RedirectURIs: []string{"javascript://localhost/alert"}},
		{Name: "S", RedirectURIs: []string{"https://service.example/#a"}}, {Name: "S", RedirectURIs: []string{"/callback"}}, {Name: "S"},
		{Name: " ", RedirectURIs: []string{callback}}, {Name: "Bank\u202Egro", RedirectURIs: []string{callback}}, {Name: "a\x00", RedirectURIs: []string{callback}},
	} {
		_, err := w.operator.AddClient(t.Context(), bad)
		w.refused(err, "invalid_request")
	}
}

func TestBadTokenRequests(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	code := rp.code(app)
	changed := func(change func(*relyingParty)) (*oauth2.Token, error) {
		other := *rp
		change(&other)
		return other.exchange(code)
	}
	w.wantOAuthError("invalid_client")(changed(func(o *relyingParty) { o.oauth.ClientSecret = "guess" }))
	w.wantOAuthError("invalid_grant")(changed(func(o *relyingParty) { o.verifier = oauth2.GenerateVerifier() }))
	w.wantOAuthError("invalid_grant")(changed(func(o *relyingParty) { o.oauth.RedirectURL += "x" }))
	w.wantOAuthError("invalid_grant")(changed(func(o *relyingParty) { o.oauth = w.relyingParty("Other").oauth }))
	w.wantOAuthError("unsupported_grant_type")(rp.oauth.PasswordCredentialsToken(t.Context(), "a", "b"))

	tokens := must(rp.exchange(code))
	must(rp.userInfo(tokens))
	w.wantOAuthError("invalid_grant")(changed(func(o *relyingParty) { o.verifier = oauth2.GenerateVerifier() }))
	must(rp.userInfo(tokens)) // the code alone ends nothing
	w.wantOAuthError("invalid_grant")(rp.exchange(code))
	if _, err := rp.userInfo(tokens); err == nil {
		t.Error("reusing the code did not withdraw its token")
	}

	code = rp.code(app)
	w.clock.Advance(61 * time.Second)
	w.wantOAuthError("invalid_grant")(rp.exchange(code))
}

func TestAnApprovalIsGoodForItsOwnLoginOnly(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx := t.Context()
	card, app, _ := w.enrolled()
	_, second, _ := w.enrolled()
	rp := w.relyingParty("Service")
	l := rp.start()
	statementOf := func(l login) []byte {
		r := must(app.Open(ctx, must(l.Link())))
		return statement.ForLogin(r.Server, r.Service, r.Challenge, false, nil).Bytes()
	}
	send := func(signer func(context.Context, []byte) (v1.Application, error), statement []byte) error {
		_, err := w.public.Approve(ctx, l.URL[strings.LastIndex(l.URL, "/")+1:], v1.Approval{Signature: must(signer(ctx, statement)).Signature})
		return err
	}
	auth := app.ByOwnKey(kind.Auth, secrets.Auth)
	w.refused(send(auth, statementOf(rp.start())), "statement_replayed")
	w.refused(send(auth, statementOf(w.relyingParty("Other").start())), "statement_other_target")
	w.refused(send(app.ByOwnKey(kind.Sign, secrets.Sign), statementOf(l)), "certificate_wrong_kind")
	w.refused(send(byCard(card), statementOf(l)), "certificate_untrusted")
	if _, err := app.Open(ctx, strings.Replace(must(l.Link()), "localhost", "evil.example", 1)); err == nil {
		t.Error("the app took a link to another server")
	}

	w.ok(l.approve(app))
	w.refused(l.approve(second), "login_answered")
	if page := must(newBrowser().Open(ctx, l.URL)); page.Status != http.StatusForbidden {
		t.Errorf("another browser got %d", page.Status)
	}
	late := rp.start()
	w.clock.Advance(5*time.Minute + time.Second)
	w.refused(late.approve(app), "login_expired")
}

func TestAHoldStopsALoginAtEveryStage(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	rp := w.relyingParty("Service")
	waiting, approved := rp.start(), rp.start()
	w.ok(approved.approve(app))
	code, tokens := rp.code(app), must(rp.exchange(rp.code(app)))

	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	w.refused(waiting.approve(app), "certificate_on_hold")
	if got := approved.result(); got.Get("error") != "access_denied" || got.Has("code") {
		t.Errorf("an approved login came back with %v", got)
	}
	w.wantOAuthError("invalid_grant")(rp.exchange(code))
	if _, err := rp.userInfo(tokens); err == nil {
		t.Error("an access token still works")
	}
}
