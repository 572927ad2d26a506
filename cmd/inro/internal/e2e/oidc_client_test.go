package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	v1 "github.com/inro-pki/inro/api/v1"
	provider "github.com/inro-pki/inro/federation/oidc"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/service"
)

// An oidcClient sends the endpoints whatever a test wants.
type oidcClient struct {
	*world
	v1.Client
}

var oidcAllGrants = []v1.GrantType{v1.GrantCode, v1.GrantRefresh, v1.GrantClientCredentials, v1.GrantDevice, v1.GrantCIBA}

func (w *world) oidcClient(r v1.ClientRequest) oidcClient {
	r.Name, r.RedirectURIs = "<i>Service</i>", []string{callback}
	return oidcClient{w, must(w.operator.AddClient(w.t.Context(), r))}
}

// oidcForm takes names and values. A later value replaces an earlier one.
func oidcForm(pairs ...string) url.Values {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	return form
}

type oidcReply struct {
	w      *world
	status int
	fields map[string]any
}

func (w *world) oidcReply(a answer) oidcReply {
	return oidcReply{w, a.StatusCode, decoded[map[string]any](string(a.body))}
}

func (r oidcReply) get(name string) string {
	text, _ := r.fields[name].(string)
	return text
}

func (r oidcReply) good() oidcReply {
	r.w.t.Helper()
	if r.status/100 != 2 {
		r.w.t.Fatalf("got %d %v", r.status, r.fields)
	}
	return r
}

func (r oidcReply) is(status int, code string) {
	r.w.t.Helper()
	if r.status != status || r.get("error") != code {
		r.w.t.Fatalf("got %d %v, want %d %s", r.status, r.fields, status, code)
	}
}

func (r oidcReply) has(name string, want any) oidcReply {
	r.w.t.Helper()
	if string(must(json.Marshal(r.fields[name]))) != string(must(json.Marshal(want))) {
		r.w.t.Fatalf("%s is not %v in %v", name, want, r.fields)
	}
	return r
}

func (c oidcClient) post(path string, pairs ...string) oidcReply {
	form := oidcForm(append([]string{"client_id", c.ID, "client_secret", c.Secret}, pairs...)...)
	return c.oidcReply(c.request(http.MethodPost, c.Local+path, strings.NewReader(form.Encode()), "Content-Type", "application/x-www-form-urlencoded"))
}

func (c oidcClient) token(grant v1.GrantType, pairs ...string) oidcReply {
	return c.post(provider.TokenPath, append(pairs, "grant_type", string(grant))...)
}

func (c oidcClient) refresh(tokens oidcReply, pairs ...string) oidcReply {
	return c.token(v1.GrantRefresh, append(pairs, "refresh_token", tokens.get("refresh_token"))...)
}

func (c oidcClient) introspect(token string) oidcReply {
	return c.post(provider.IntrospectPath, "token", token).good()
}

func (c oidcClient) userInfo(tokens oidcReply) oidcReply {
	return c.oidcReply(c.request(http.MethodGet, c.Local+provider.UserInfoPath, nil, "Authorization", "Bearer "+tokens.get("access_token")))
}

var oidcVerifier = oauth2.GenerateVerifier()

func (c oidcClient) parameters(pairs ...string) []string {
	return append([]string{
		"client_id", c.ID, "redirect_uri", callback, "response_type", "code", "scope", "openid offline_access",
		"code_challenge", oauth2.S256ChallengeFromVerifier(oidcVerifier), "code_challenge_method", "S256",
	}, pairs...)
}

func (w *world) oidcOpen(b *service.Browser, path string, pairs ...string) login {
	return login{w, b, must(b.Open(w.t.Context(), w.URL+path+"?"+oidcForm(pairs...).Encode()))}
}

func (c oidcClient) authorize(b *service.Browser, pairs ...string) login {
	return c.oidcOpen(b, provider.AuthorizePath, c.parameters(pairs...)...)
}

// oidcSentBack is the query with which a page has sent the browser to the service.
func (l login) oidcSentBack() url.Values { return must(url.Parse(l.Location)).Query() }

func (c oidcClient) exchange(result url.Values) oidcReply {
	return c.token(v1.GrantCode, "code", result.Get("code"), "redirect_uri", callback, "code_verifier", oidcVerifier)
}

func (c oidcClient) logIn(b *service.Browser, app *phone.App, pairs ...string) oidcReply {
	c.t.Helper()
	l := c.authorize(b, pairs...)
	c.ok(l.approve(app))
	return c.exchange(l.result()).good()
}

var (
	oidcAction = regexp.MustCompile(`<form method="post" action="([^"]+)"`)
	oidcField  = regexp.MustCompile(`<input [^>]*name="([^"]+)" value="([^"]*)"`)
)

// oidcSubmit sends the page's form, with some fields set.
func (l login) oidcSubmit(pairs ...string) login {
	l.t.Helper()
	l.contains(l.HTML, "<form")
	var filled []string
	for _, field := range oidcField.FindAllStringSubmatch(l.HTML, -1) {
		filled = append(filled, field[1], html.UnescapeString(field[2]))
	}
	req := must(http.NewRequestWithContext(l.t.Context(), http.MethodPost, l.world.URL+oidcAction.FindStringSubmatch(l.HTML)[1],
		strings.NewReader(oidcForm(append(filled, pairs...)...).Encode())))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := l.browser.Client.Do(req)
	l.ok(err)
	defer resp.Body.Close()
	l.Page = service.Page{URL: resp.Request.URL.String(), Status: resp.StatusCode, HTML: string(must(io.ReadAll(resp.Body))), Location: resp.Header.Get("Location")}
	return l
}

// oidcStops wants an error page, and no redirect.
func (l login) oidcStops(code string) {
	l.t.Helper()
	if l.contains(l.HTML, code); l.Status != http.StatusBadRequest || l.Location != "" {
		l.t.Fatalf("got %d to %q, want an error page", l.Status, l.Location)
	}
}

func (w *world) oidcKeys(server string) jose.JSONWebKeySet {
	return decoded[jose.JSONWebKeySet](string(w.get(server + provider.KeysPath)))
}

// oidcVerify checks a JWT against the published keys.
func (w *world) oidcVerify(token string) (jose.Header, oidcReply) {
	signed := must(jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256}))
	return signed.Signatures[0].Protected, oidcReply{w: w, fields: decoded[map[string]any](string(must(signed.Verify(w.oidcKeys(w.Local)))))}
}

func (w *world) oidcClaims(tokens oidcReply) oidcReply {
	_, claims := w.oidcVerify(tokens.get("id_token"))
	return claims
}

func oidcNewKey() (private jose.JSONWebKey, set json.RawMessage) {
	private = jose.JSONWebKey{Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), KeyID: rand.Text()}
	return private, must(json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{private.Public()}}))
}

// assertion returns the parameters of private_key_jwt, with some claims replaced.
func (c oidcClient) assertion(key jose.JSONWebKey, changes map[string]any) []string {
	claims := map[string]any{"iss": c.ID, "sub": c.ID, "aud": c.URL, "jti": rand.Text(), "exp": c.clock.Now().Add(time.Minute).Unix()}
	for name, value := range changes {
		claims[name] = value
	}
	signed := must(must(jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)).Sign(must(json.Marshal(claims))))
	return []string{"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", "client_assertion", must(signed.CompactSerialize())}
}

// oidcPassesAPI reports whether the services' API takes a bearer token.
func (w *world) oidcPassesAPI(token string) bool {
	a := w.request(http.MethodGet, w.Local+"/v1/service/consent-requests/"+strings.Repeat("1", 32), nil, "Authorization", "Bearer "+token)
	return a.StatusCode == http.StatusNotFound && !strings.Contains(string(a.body), "route_not_found")
}

type oidcDelivery struct{ authorization, body string }

// An oidcInbox is a service's endpoint, which fails the first call.
type oidcInbox struct {
	*httptest.Server
	w     *world
	taken chan oidcDelivery
}

func (w *world) oidcInbox() oidcInbox {
	var calls atomic.Int64
	taken := make(chan oidcDelivery, 100)
	server := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if calls.Add(1) == 1 {
			rw.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		taken <- oidcDelivery{r.Header.Get("Authorization"), string(must(io.ReadAll(r.Body)))}
	}))
	w.t.Cleanup(server.Close)
	return oidcInbox{server, w, taken}
}

func (in oidcInbox) next() oidcDelivery {
	in.w.t.Helper()
	in.w.eventually("the service is called", func() bool { return len(in.taken) > 0 })
	return <-in.taken
}

// oidcTypeNumber opens the one request that has been pushed to a phone.
func (w *world) oidcTypeNumber(app *phone.App, number string) phone.Request {
	w.t.Helper()
	pushed := must(app.Pushed(w.t.Context()))
	if len(pushed) != 1 {
		w.t.Fatalf("the phone has %d requests", len(pushed))
	}
	return must(app.OpenPushed(w.t.Context(), pushed[0].ID, number))
}

func (w *world) oidcKeptInTheClear(secret string) bool {
	var stored string
	w.ok(w.DB.QueryRow(w.t.Context(), `
		SELECT string_agg(query_to_xml(format('SELECT t::text FROM %I t', tablename), false, false, '')::text, '')
		FROM pg_tables WHERE schemaname = 'public'`).Scan(&stored))
	return leaks(stored+w.log.String(), secret)
}
