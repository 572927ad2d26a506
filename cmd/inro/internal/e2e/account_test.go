package e2e

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/internal/sim/wallet"
)

func (w *world) accountPage(b *service.Browser) login {
	return login{w, b, must(b.Open(w.t.Context(), w.URL+"/account?lang=en"))}
}

func (w *world) openAccount(app *phone.App) login {
	l := w.accountPage(newBrowser())
	w.ok(l.approve(app))
	l.reload()
	return w.accountPage(l.browser)
}

func (w *world) lacks(text string, parts ...string) {
	w.t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			w.t.Fatalf("%q is in:\n%s", part, text)
		}
	}
}

func TestTheAccountShowsItsHoldersOwnLife(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, _, _ := w.enrolled()
	app := w.newPhone()
	w.enrol(app, card)
	_, stranger, _ := w.enrolled()
	w.relyingParty("The stranger's club").subject(stranger)
	shop := w.relyingParty("<Shop>")
	shop.oauth.Scopes = []string{"openid", "name"}
	l := shop.start()
	w.ok(l.approve(app))
	tokens := must(shop.exchange(l.result().Get("code")))

	// A session made for a service does not open the account.
	must(w.accountPage(l.browser).Link())
	if a := w.submit(l.browser, "/account/hold", nil); a.StatusCode != http.StatusForbidden {
		t.Errorf("holding without signing in: %s", a.Status)
	}

	account := w.openAccount(app)
	w.contains(account.HTML, "Valid", "Revoked", "not yet erased from the phone", "&lt;Shop&gt;", "By PIN · Released: Name", "End access")
	w.lacks(account.HTML, "stranger", "<Shop>", "Earlier sign-ins")
	w.lacks(string(w.submit(account.browser, "/account/withdraw", url.Values{"service": {shop.oauth.ClientID}, "what": {"access"}}).body), "End access")
	if _, err := shop.userInfo(tokens); err == nil {
		t.Error("the token outlasted the end of its access")
	}

	quiet := w.relyingParty("Quiet")
	for range 20 {
		quiet.startIn(account.browser, "")
	}
	page := w.accountPage(account.browser).HTML
	w.lacks(page, "Shop")
	older := html.UnescapeString(regexp.MustCompile(`id="older" href="([^"#]+)`).FindStringSubmatch(page)[1])
	w.contains(must(account.browser.Open(t.Context(), w.URL+older)).HTML, "Shop")

	tokens = must(shop.exchange(shop.code(app)))
	w.contains(string(w.submit(account.browser, "/account/sign-out", url.Values{"where": {"everywhere"}}).body), "not signed in")
	if _, err := shop.userInfo(tokens); err == nil {
		t.Error("the token outlasted signing out everywhere")
	}
	account = w.openAccount(app)
	w.clock.Advance(16 * time.Minute)
	must(w.accountPage(account.browser).Link())
}

func TestALostPhoneIsHeldFromTheAccountWithTheCard(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx := t.Context()
	card, _, certs := w.enrolled()
	borrowed := w.newPhone()
	withCard := func(l login) error {
		return borrowed.ApproveByCard(ctx, must(borrowed.Open(ctx, must(l.Link()))), card.Card, wallet.PIN)
	}
	l := w.accountPage(newBrowser())
	w.ok(withCard(l))
	w.contains(l.reload().HTML, `id="hold"`, "By My Number Card")

	// The card opens the account, and nothing else.
	rp := w.relyingParty("Service")
	w.refused(withCard(rp.startIn(l.browser, "")), "login_method_refused")

	if a := w.submit(l.browser, "/account/hold", nil, "cross-site"); a.StatusCode != http.StatusForbidden {
		t.Errorf("another site's form: %s", a.Status)
	}
	w.judge(good, certs.Auth)
	w.contains(string(w.submit(l.browser, "/account/hold", nil).body), "Your phone is on hold")
	w.judge(onHold, certs.Sign, certs.Auth)
	page := w.accountPage(l.browser).HTML
	w.contains(page, "On hold")
	w.lacks(page, `id="hold"`)

	w.ok(w.counter.Change(ctx, card, issuer.Hold))
	w.refused(withCard(w.accountPage(l.browser)), "card_on_hold")
	w.ok(w.counter.Change(ctx, card, issuer.Release))
	must(w.accountPage(l.browser).Link())
}
