package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	provider "github.com/inro-pki/inro/federation/oidc"
	"github.com/inro-pki/inro/internal/sim/authenticator"
	"github.com/inro-pki/inro/internal/sim/service"
)

func TestOIDCPromptsAndHints(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	_, second, _ := w.enrolled()
	c, other, b := w.oidcClient(v1.ClientRequest{}), w.oidcClient(v1.ClientRequest{}), newBrowser()
	mine, theirs := c.logIn(b, app).get("id_token"), c.logIn(newBrowser(), second).get("id_token")
	w.clock.Advance(time.Hour)
	foreign := other.exchange(other.authorize(b, "prompt", "none").oidcSentBack()).good().get("id_token")
	for _, want := range [][]string{
		{"", "max_age", "7200"}, {"", "id_token_hint", mine}, {"", "max_age", "18446744073709551615"},
		{"login_required", "max_age", "60"}, {"login_required", "id_token_hint", theirs}, {"consent_required", "scope", "openid name"},
		{"invalid_request", "id_token_hint", foreign}, {"invalid_request", "id_token_hint", mine[:len(mine)-8]},
		{"invalid_request", "max_age", "-1"}, {"invalid_request", "prompt", "none login"}, {"invalid_request", "nonce", "\x00"}, {"invalid_request", "nonce", "\xff"},
	} {
		got := c.authorize(b, "prompt", "none", want[1], want[2]).oidcSentBack()
		if got.Get("error") != want[0] || got.Has("code") != (want[0] == "") || got.Get("iss") != w.URL {
			t.Errorf("%.40q gave %v", want, got)
		}
	}
	w.contains(c.authorize(b, "prompt", "login", "ui_locales", "fr en").HTML, `id="open-app"`, `<html lang="en"`)
	c.exchange(c.authorize(b, "prompt", "consent").oidcSubmit("answer", "continue").oidcSentBack()).good()
	w.refused(c.authorize(newBrowser(), "id_token_hint", mine).approve(second), "login_other_holder")
	for acr, want := range map[string]bool{"": false, "other urn:inro:acr:pin": true, "urn:inro:acr:pin urn:inro:acr:biometric": false} {
		if must(app.Open(t.Context(), must(c.authorize(newBrowser(), "acr_values", acr).Link()))).NeedsPIN != want {
			t.Errorf("acr_values %q: want the PIN = %t", acr, want)
		}
	}
}

func TestOIDCSaysWhenABiometricWasUsed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	w.ok(p.register(authenticator.None()))
	c, strict, b := w.oidcClient(v1.ClientRequest{}), w.oidcClient(v1.ClientRequest{NeedsPIN: true}), newBrowser()
	l := c.authorize(b)
	w.ok(p.touch(must(app.Open(t.Context(), must(l.Link())))))
	w.oidcClaims(c.exchange(l.result())).has("acr", "urn:inro:acr:biometric").has("amr", []string{"hwk", "user", "mfa"})

	// That session does not do for a service that needs the PIN.
	w.contains(strict.authorize(b, "prompt", "none", "acr_values", "urn:inro:acr:biometric").Location, "error=login_required")
	w.oidcClaims(strict.logIn(b, app)).has("acr", "urn:inro:acr:pin")
}

func TestOIDCPushedRequests(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c, other := w.oidcClient(v1.ClientRequest{NeedsPAR: true}), w.oidcClient(v1.ClientRequest{})
	push := func(pairs ...string) oidcReply { return c.post(provider.PARPath, c.parameters(pairs...)...) }
	use := func(c oidcClient, pushed oidcReply) login {
		return w.oidcOpen(newBrowser(), provider.AuthorizePath, "client_id", c.ID, "request_uri", pushed.get("request_uri"), "redirect_uri", "https://evil.example/")
	}
	push("client_secret", "guess").is(401, "invalid_client")
	push("redirect_uri", "https://evil.example/").is(400, "invalid_request")
	push("request_uri", "urn:x").is(400, "invalid_request")
	push("scope", "name").is(400, "invalid_scope")
	if got := c.authorize(newBrowser()).oidcSentBack(); got.Get("error") != "invalid_request" {
		t.Errorf("a request that was not pushed gave %v", got)
	}
	pushed, late := push("state", "kept"), push()
	pushed.is(201, "")
	use(other, pushed).oidcStops("invalid_request_uri")
	w.contains(use(c, pushed).oidcSubmit("answer", "cancel").Location, callback, "error=access_denied", "state=kept")
	use(c, pushed).oidcStops("invalid_request_uri")
	w.clock.Advance(91 * time.Second)
	use(c, late).oidcStops("invalid_request_uri")
}

func TestOIDCLogout(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	const bye = "https://service.example/bye"
	inbox := w.oidcInbox()
	c, other := w.oidcClient(v1.ClientRequest{PostLogoutURIs: []string{bye}}), w.oidcClient(v1.ClientRequest{LogoutURI: inbox.URL})
	logout := func(b *service.Browser, pairs ...string) login { return w.oidcOpen(b, provider.LogoutPath, pairs...) }
	wantTold := func(tokens oidcReply) (token string) {
		t.Helper()
		token = must(url.ParseQuery(inbox.next().body)).Get("logout_token")
		header, claims := w.oidcVerify(token)
		was := w.oidcClaims(tokens)
		claims.has("aud", other.ID).has("sid", was.get("sid")).has("sub", was.get("sub")).has("nonce", nil).
			has("events", map[string]struct{}{"http://schemas.openid.net/event/backchannel-logout": {}})
		if header.ExtraHeaders["typ"] != "logout+jwt" {
			t.Errorf("the header is %v", header)
		}
		other.refresh(tokens).is(400, "invalid_grant")
		other.userInfo(tokens).is(401, "invalid_token")
		return token
	}

	b := newBrowser()
	hint := c.logIn(b, app).get("id_token")
	reused := other.exchange(other.authorize(b).oidcSubmit("answer", "continue").oidcSentBack()).good()
	logout(b, "id_token_hint", hint, "post_logout_redirect_uri", callback).oidcStops("redirect_uri_unregistered")
	logout(b, "id_token_hint", hint, "client_id", other.ID).oidcStops("logout_request_invalid")
	asked := logout(b, "id_token_hint", "junk", "client_id", c.ID, "post_logout_redirect_uri", bye)
	w.contains(asked.HTML, "&lt;i&gt;Service")
	asked.oidcSubmit("answer", "cancel")
	asked.oidcSubmit("answer", "logout", "post_logout_redirect_uri", callback).oidcStops("redirect_uri_unregistered")
	other.userInfo(reused).good()
	if got := logout(b, "id_token_hint", hint, "post_logout_redirect_uri", bye, "state", "a b").Location; got != bye+"?state=a+b" {
		t.Errorf("the logout went to %q", got)
	}
	logoutToken := wantTold(reused)

	// Neither a logout token nor another session's ID token spares the question.
	tokens := other.logIn(b, app)
	w.contains(logout(b, "id_token_hint", hint).HTML, `value="logout"`)
	w.contains(logout(newBrowser(), "id_token_hint", logoutToken).HTML, `value="logout"`)
	if done := logout(b, "post_logout_redirect_uri", bye).oidcSubmit("answer", "logout"); done.Status != http.StatusOK {
		t.Errorf("a logout from no client went to %q", done.Location)
	}
	wantTold(tokens)

	tokens = other.logIn(b, app)
	w.later(9 * time.Hour) // single sign-on is over, and the refresh token is not
	logout(b, "id_token_hint", tokens.get("id_token"))
	wantTold(tokens)

	tokens = other.logIn(b, app)
	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	other.introspect(tokens.get("refresh_token")).has("active", false)
	wantTold(tokens)
}

func TestOIDCDeviceFlow(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	tv := w.oidcClient(v1.ClientRequest{Public: true, GrantTypes: []v1.GrantType{v1.GrantDevice, v1.GrantRefresh}})
	other := w.oidcClient(v1.ClientRequest{GrantTypes: oidcAllGrants})
	start := func() oidcReply { return tv.post(provider.DevicePath, "scope", "openid offline_access").good() }
	poll := func(d oidcReply) oidcReply { return tv.token(v1.GrantDevice, "device_code", d.get("device_code")) }
	enter := func(b *service.Browser, code string) login {
		return w.oidcOpen(b, provider.UserCodePath).oidcSubmit("user_code", code)
	}

	d := start()
	poll(d).is(400, "authorization_pending")
	poll(d).is(400, "slow_down")
	w.clock.Advance(5 * time.Second)
	poll(d).is(400, "slow_down")
	w.clock.Advance(15 * time.Second)
	poll(d).is(400, "authorization_pending")
	l, rival := enter(newBrowser(), strings.ToLower(strings.Replace(d.get("user_code"), "-", "　ー", 1))), enter(newBrowser(), d.get("user_code"))
	w.contains(l.HTML, "another device")
	w.contains(must(app.Open(t.Context(), must(l.Link()))).Message, "another device", d.get("user_code"))
	w.ok(l.approve(app))
	w.contains(l.reload().URL, provider.DeviceDonePath)
	if w.ok(rival.approve(app)); rival.reload().Status != http.StatusConflict {
		t.Error("a second browser answered for the device too")
	}
	other.token(v1.GrantDevice, "device_code", d.get("device_code")).is(400, "invalid_grant")
	tokens := poll(d).good()
	poll(d).is(400, "invalid_grant")
	tv.userInfo(tv.refresh(tokens).good()).good()
	tv.post(provider.IntrospectPath, "token", tokens.get("access_token")).is(401, "invalid_client")
	if got := other.authorize(l.browser, "prompt", "none").oidcSentBack(); got.Has("code") {
		t.Error("signing a device in signed the browser in")
	}

	// A browser that is signed in must confirm, and its logout leaves the device alone.
	b := newBrowser()
	hint := other.logIn(b, app).get("id_token")
	d = start()
	confirm := enter(b, d.get("user_code"))
	poll(d).is(400, "authorization_pending")
	confirm.oidcSubmit("answer", "continue")
	w.oidcOpen(b, provider.LogoutPath, "id_token_hint", hint)
	poll(d).good()

	d = start()
	w.contains(enter(b, d.get("user_code")).oidcSubmit("answer", "cancel").URL, provider.DeviceRefusedPath)
	poll(d).is(400, "access_denied")

	late := start()
	w.clock.Advance(10*time.Minute + time.Second)
	poll(late).is(400, "expired_token")
	d = start()
	for _, code := range append(strings.Fields("A B C D E F \x00 \xff <b>"), late.get("user_code")) {
		if got := enter(newBrowser(), code).Status; got != http.StatusUnprocessableEntity {
			t.Fatalf("the code %q gave %d", code, got)
		}
	}
	if got := enter(newBrowser(), d.get("user_code")).Status; got != http.StatusTooManyRequests {
		t.Errorf("the eleventh guess gave %d", got)
	}
	w.clock.Advance(time.Minute)
	w.contains(enter(newBrowser(), d.get("user_code")).HTML, `id="open-app"`)
}

func TestOIDCBackchannelAuthentication(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx := t.Context()
	_, app, certs := w.enrolled()
	inbox := w.oidcInbox()
	c, pinged := w.oidcClient(v1.ClientRequest{GrantTypes: oidcAllGrants}), w.oidcClient(v1.ClientRequest{GrantTypes: oidcAllGrants, PingURI: inbox.URL})
	subject, hint := w.oidcClaims(c.logIn(newBrowser(), app)).get("sub"), pinged.logIn(newBrowser(), app).get("id_token")
	ask := func(pairs ...string) oidcReply {
		return c.post(provider.CIBAPath, append([]string{"scope", "openid name", "login_hint", subject}, pairs...)...)
	}
	poll := func(c oidcClient, r oidcReply) oidcReply {
		return c.token(v1.GrantCIBA, "auth_req_id", r.get("auth_req_id"))
	}
	ask("login_hint", "").is(400, "invalid_request")
	ask("id_token_hint", hint).is(400, "invalid_request")
	ask("login_hint", "", "id_token_hint", hint).is(400, "unknown_user_id")
	ask("binding_message", "a\u202Eb").is(400, "invalid_binding_message")
	ask("requested_expiry", "0").is(400, "invalid_request")
	pinged.post(provider.CIBAPath, "scope", "openid", "login_hint", subject, "client_notification_token", "t").is(400, "unknown_user_id")
	pinged.post(provider.CIBAPath, "scope", "openid", "id_token_hint", hint).is(400, "invalid_request")

	r := ask("binding_message", "<b>Call 7</b>").good()
	poll(c, r).is(400, "authorization_pending")
	poll(c, r).is(400, "slow_down")
	request := w.oidcTypeNumber(app, r.get("number"))
	w.contains(request.Message, "<b>Call 7</b>")
	w.ok(app.Approve(ctx, request, secrets.Auth))
	poll(pinged, r).is(400, "invalid_grant")
	c.token(v1.GrantDevice, "device_code", r.get("auth_req_id")).is(400, "invalid_grant")
	c.userInfo(poll(c, r).good()).has("sub", subject).has("name", hanako.Name)
	poll(c, r).is(400, "invalid_grant")

	r = ask("binding_message", "314159").good()
	if request = w.oidcTypeNumber(app, "314159"); request.Message != "" {
		t.Errorf("the phone shows %q", request.Message)
	}
	w.ok(app.Refuse(ctx, request))
	poll(c, r).is(400, "access_denied")

	r = pinged.post(provider.CIBAPath, "scope", "openid", "id_token_hint", hint, "client_notification_token", "call-7").good()
	w.ok(app.Approve(ctx, w.oidcTypeNumber(app, r.get("number")), secrets.Auth))
	if got, want := inbox.next(), (oidcDelivery{"Bearer call-7", `{"auth_req_id":"` + r.get("auth_req_id") + `"}`}); got != want {
		t.Errorf("the ping is %v", got)
	}
	tokens := poll(pinged, r).good()
	for _, secret := range []string{"call-7", r.get("auth_req_id"), tokens.get("access_token"), hanako.Name} {
		if w.oidcKeptInTheClear(secret) {
			t.Errorf("%s is stored or logged", secret)
		}
	}

	r = ask().good()
	ask().is(429, "slow_down")
	w.clock.Advance(5*time.Minute + time.Second)
	poll(c, r).is(400, "expired_token")

	r = ask().good()
	w.ok(app.Approve(ctx, w.oidcTypeNumber(app, r.get("number")), secrets.Auth))
	must(w.operator.HoldCertificate(ctx, hexSerial(certs.Auth)))
	poll(c, r).is(400, "access_denied")
	ask().is(403, "access_denied")
}

func TestAHoldEndsAWaitingCIBARequest(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	c := w.oidcClient(v1.ClientRequest{GrantTypes: oidcAllGrants})
	subject := w.oidcClaims(c.logIn(newBrowser(), app)).get("sub")
	r := c.post(provider.CIBAPath, "scope", "openid", "login_hint", subject).good()
	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	c.token(v1.GrantCIBA, "auth_req_id", r.get("auth_req_id")).is(400, "access_denied")
	w.ok(app.Resume(t.Context(), byCard(card), secrets))
	if waiting := must(app.Pushed(t.Context())); len(waiting) > 0 {
		t.Errorf("lifting the hold brought back %+v", waiting)
	}
}
