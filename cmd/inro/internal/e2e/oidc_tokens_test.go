package e2e

import (
	"encoding/json"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/attribute"
	provider "github.com/inro-pki/inro/federation/oidc"
)

func TestOIDCRefreshTokens(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	c, other := w.oidcClient(v1.ClientRequest{}), w.oidcClient(v1.ClientRequest{GrantTypes: []v1.GrantType{v1.GrantCode}})
	c.logIn(newBrowser(), app, "scope", "openid").has("refresh_token", nil)
	other.logIn(newBrowser(), app).has("refresh_token", nil).has("scope", "openid")

	first := c.logIn(newBrowser(), app, "nonce", "n")
	other.refresh(first).is(400, "unauthorized_client")
	w.oidcClient(v1.ClientRequest{}).refresh(first).is(400, "invalid_grant")
	c.refresh(first, "scope", "openid name").is(400, "invalid_scope")
	w.later(2 * time.Hour)
	c.userInfo(first).is(401, "invalid_token")
	second := c.refresh(first).good()
	was := w.oidcClaims(first).has("nonce", "n")
	w.oidcClaims(second).has("nonce", nil).has("sid", was.get("sid")).has("auth_time", was.fields["auth_time"]).has("amr", []string{"hwk", "pin", "mfa"})
	c.introspect(first.get("refresh_token")).has("active", false)
	c.introspect(second.get("refresh_token")).has("active", true).has("sub", was.get("sub"))
	other.introspect(second.get("access_token")).has("active", false).has("sub", nil)
	other.post(provider.RevokePath, "token", second.get("access_token")).is(400, "invalid_grant")
	c.userInfo(second).good()

	// An old token ends the new ones.
	c.refresh(first).is(400, "invalid_grant")
	c.refresh(second).is(400, "invalid_grant")
	c.userInfo(second).is(401, "invalid_token")

	raced := c.logIn(newBrowser(), app)
	var winners atomic.Int64
	var racers sync.WaitGroup
	for range 6 {
		racers.Go(func() {
			if c.refresh(raced).status == http.StatusOK {
				winners.Add(1)
			}
		})
	}
	if racers.Wait(); winners.Load() != 1 {
		t.Errorf("one refresh token worked %d times", winners.Load())
	}

	tokens := c.logIn(newBrowser(), app)
	c.post(provider.RevokePath, "token", tokens.get("access_token")).good()
	c.post(provider.RevokePath, "token", "unknown").good()
	c.userInfo(tokens).is(401, "invalid_token")
	tokens = c.refresh(tokens).good()
	c.post(provider.RevokePath, "token", tokens.get("refresh_token")).good()
	c.introspect(tokens.get("access_token")).has("active", false)

	tokens = c.logIn(newBrowser(), app)
	w.later(30*24*time.Hour - time.Hour)
	tokens = c.refresh(tokens).good()
	w.clock.Advance(time.Hour + time.Second)
	c.refresh(tokens).is(400, "invalid_grant")
	if w.later(2 * time.Hour); w.count("oidc_grants")+w.count("oidc_access_tokens") != 0 {
		t.Error("expired grants are kept")
	}
}

func TestOIDCScopesAndClaims(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	c := w.oidcClient(v1.ClientRequest{})
	const asked = "openid offline_access profile address age_over_18 email"
	whole := c.logIn(newBrowser(), app, "scope", asked).has("scope", "openid offline_access profile address age_over_18")
	c.userInfo(whole).has("name", hanako.Name).has("address", map[string]string{"formatted": hanako.Address}).
		has("birthdate", "1990-06-15").has("gender", "female").has("age_over_18", true).has("age_over_20", nil)
	w.oidcClaims(whole).has("name", nil)
	narrow := c.refresh(whole, "scope", "openid name").has("scope", "openid name")
	c.userInfo(narrow).has("name", hanako.Name).has("address", nil).has("birthdate", nil)

	l := c.authorize(newBrowser(), "scope", asked)
	request := must(app.Open(t.Context(), must(l.Link())))
	request.Withhold(attribute.Birthdate, attribute.Address)
	w.ok(app.Approve(t.Context(), request, secrets.Auth))
	part := c.exchange(l.result()).has("scope", "openid offline_access name gender age_over_18")
	part = c.refresh(part, "scope", asked).has("scope", part.get("scope"))
	c.userInfo(part).has("name", hanako.Name).has("birthdate", nil).has("address", nil)

	// The values go with the sign certificate, and the sign-in stays.
	must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{}))
	c.userInfo(c.refresh(part).has("scope", "openid offline_access")).good().has("name", nil)

	foundling, second := taro, w.newPhone()
	foundling.Birth = "319851100"
	w.enrol(second, w.newCard(foundling))
	c.userInfo(c.logIn(newBrowser(), second, "scope", "openid birthdate")).has("birthdate", "1985")
}

func TestOIDCPrivateKeyJWT(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	key, set := oidcNewKey()
	c := w.oidcClient(v1.ClientRequest{JWKS: set})
	send := func(assertion []string) oidcReply { return c.token(v1.GrantClientCredentials, assertion...) }
	for _, path := range []string{"", provider.TokenPath, provider.PARPath, provider.CIBAPath} {
		assertion := c.assertion(key, map[string]any{"aud": w.URL + path})
		send(assertion).good()
		send(assertion).is(401, "invalid_client")
	}
	now := w.clock.Now().Unix()
	for _, change := range []map[string]any{
		{"aud": "https://other.example"}, {"aud": []string{w.URL, "https://other.example"}}, {"aud": nil}, {"iss": "x"}, {"sub": "x"},
		{"jti": nil}, {"exp": nil}, {"exp": now - 120}, {"exp": now + 7200}, {"exp": "soon"}, {"nbf": now + 600},
	} {
		send(c.assertion(key, change)).is(401, "invalid_client")
	}
	next, nextSet := oidcNewKey()
	send(c.assertion(next, nil)).is(401, "invalid_client")
	send(append(c.assertion(key, nil), "client_assertion", "eyJhbGciOiJub25lIn0.e30.")).is(401, "invalid_client")
	send(append(c.assertion(key, nil), "client_secret", "too")).is(400, "invalid_request")
	send(nil).is(401, "invalid_client")

	token := send(c.assertion(key, map[string]any{"jti": "a\x00"})).good().get("access_token")
	if c.Secret != "" || !w.oidcPassesAPI(token) {
		t.Fatal("the client has a secret, or its token does not work")
	}
	c.JWKS = nextSet
	must(w.operator.ChangeClient(t.Context(), c.ID, c.ClientRequest))
	send(c.assertion(key, nil)).is(401, "invalid_client")
	fresh := send(c.assertion(next, nil)).good().get("access_token")
	if w.oidcPassesAPI(token) {
		t.Error("a token outlived the key that got it")
	}
	if w.clock.Advance(11 * time.Minute); w.oidcPassesAPI(fresh) {
		t.Error("a client's token does not expire")
	}

	for _, bad := range []v1.ClientRequest{
		{JWKS: must(json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{key}}))}, {JWKS: []byte(`{"keys":[]}`)}, {JWKS: []byte(`7`)},
		{JWKS: []byte(`{"keys":[{"kty":"oct","k":"AAAA"}]}`)}, {JWKS: []byte(`{"keys":[{"kty":"RSA","n":"AQAB","e":"AQAB"}]}`)}, {JWKS: []byte(`{"keys":[null]}`)},
		{JWKS: set, Public: true}, {Public: true, GrantTypes: oidcAllGrants}, {Algorithm: "none"}, {GrantTypes: []v1.GrantType{"password"}},
		{LogoutURI: "http://service.example/"}, {PostLogoutURIs: []string{"javascript:1"}}, {PingURI: callback},
	} {
		bad.Name, bad.RedirectURIs = "S", []string{callback}
		_, err := w.operator.AddClient(t.Context(), bad)
		w.refused(err, "invalid_request")
	}
}

func TestOIDCKeysRotateOnEveryReplica(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	replica := w.replica()
	c := w.oidcClient(v1.ClientRequest{Algorithm: "ES256"})
	signer := func() string {
		header, _ := w.oidcVerify(c.logIn(newBrowser(), app).get("id_token"))
		return header.Algorithm + header.KeyID
	}
	want := func(published, signing int) {
		t.Helper()
		keys := w.oidcKeys(replica.Local).Keys
		if len(keys) != published || signer() != "ES256"+keys[signing].KeyID {
			t.Fatalf("%d keys are published, want %d of which number %d signs", len(keys), published, signing)
		}
	}
	const day = 24 * time.Hour
	want(2, 1)
	for range 2 {
		must(w.operator.RotateTokenKeys(t.Context(), v1.KeyRotation{}))
		want(4, 1)
	}
	w.later(day)
	want(4, 3)
	w.later(30*day + time.Minute)
	want(2, 1)
	w.later(59 * day)
	want(4, 1)

	leaked := signer()
	must(w.operator.RotateTokenKeys(t.Context(), v1.KeyRotation{Now: true}))
	if want(2, 1); signer() == leaked || w.count(`keys WHERE name LIKE 'oidc/_s256-%'`) != 2 {
		t.Error("the withdrawn keys are still there")
	}
}

func TestOIDCClientsAreManagedByCommand(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	s := newShell(t)
	s.env = append(s.env, "INRO_URL="+w.Local, "INRO_TOKEN="+w.operator.Token)
	run := func(line string, more ...string) oidcClient {
		return oidcClient{w, decoded[v1.Client](s.run("admin --json client "+line, more...))}
	}
	old := run("add --name Shop --redirect-uri " + callback)
	tokens := old.logIn(newBrowser(), app)
	if w.oidcPassesAPI(tokens.get("access_token")) {
		t.Error("a holder's token passes for the service's")
	}
	old.userInfo(old.token(v1.GrantClientCredentials).good()).is(401, "invalid_token")
	old.post(provider.DevicePath, "scope", "openid").is(400, "unauthorized_client")

	c := run("new-secret " + old.ID)
	old.refresh(tokens).is(401, "invalid_client")
	changed := run("change " + c.ID + " --grant code,refresh,device --require-pin --alg ES256 --post-logout-uri " + callback)
	if changed.Name != "Shop" || changed.Secret != "" || len(changed.RedirectURIs) != 1 || len(changed.PostLogoutURIs) != 1 {
		t.Errorf("the client is now %+v", changed.Client)
	}
	tokens = c.refresh(tokens).good()
	c.post(provider.DevicePath, "scope", "openid").good()
	waiting := c.authorize(newBrowser())
	if !must(app.Open(t.Context(), must(waiting.Link()))).NeedsPIN {
		t.Error("--require-pin did nothing")
	}

	run("disable " + c.ID)
	s.contains(s.run("admin client list"), c.ID+"  Shop (code, device, refresh, ES256, disabled, require-pin)")
	c.refresh(tokens).is(401, "invalid_client")
	c.userInfo(tokens).is(401, "invalid_token")
	c.authorize(newBrowser()).oidcStops("client_unknown")
	w.refused(waiting.approve(app), "service_disabled")
	if page := waiting.reload(); page.Status != http.StatusForbidden || page.Location != "" {
		t.Errorf("a login under way got %d to %q", page.Status, page.Location)
	}
	run("enable " + c.ID)
	c.refresh(tokens).is(400, "invalid_grant")
	c.logIn(newBrowser(), app)

	key, set := oidcNewKey()
	s.write("keys.json", string(set))
	keyed := run("change "+c.ID+" --jwks keys.json --no-require-pin --post-logout-uri", "")
	c.post(provider.DevicePath, "scope", "openid").is(401, "invalid_client")
	keyed.post(provider.DevicePath, append(keyed.assertion(key, nil), "scope", "openid")...).good()
	if keyed.NeedsPIN || len(keyed.PostLogoutURIs) != 0 {
		t.Errorf("the client is now %+v", keyed.Client)
	}
	s.fails("has no secret", "admin client new-secret "+c.ID)
	run("change "+c.ID+" --jwks", "").post(provider.DevicePath, "scope", "openid").good()
	s.fails("needs a redirect URI", "admin client add --name Shop")
	s.contains(s.run("admin token-keys rotate"), "ES256  signs from", " until ")
}
