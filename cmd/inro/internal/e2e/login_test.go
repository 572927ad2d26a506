package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/internal/statement"
)

// startIn opens an authorization request, with more parameters, in a given browser.
func (rp *relyingParty) startIn(b *service.Browser, more string) login {
	return login{rp.world, b, must(b.Open(rp.t.Context(), rp.authURL()+more))}
}

// submit sends a form as the browser would from one of our pages, or from the site given.
func (w *world) submit(b *service.Browser, path string, form url.Values, site ...string) answer {
	req := must(http.NewRequestWithContext(w.t.Context(), http.MethodPost, w.URL+path, strings.NewReader(form.Encode())))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.Header.Set("Sec-Fetch-Site", append(site, "same-origin")[0])
	resp, err := b.Client.Do(req)
	w.ok(err)
	defer resp.Body.Close()
	return answer{resp, must(io.ReadAll(resp.Body))}
}

func (l login) path() string { return must(url.Parse(l.URL)).Path }

// qr is what a camera reads from the page now.
func (l login) qr() string {
	var status struct{ QR struct{ Link string } }
	l.ok(json.Unmarshal([]byte(must(l.browser.Open(l.t.Context(), l.URL+"/status")).HTML), &status))
	return status.QR.Link
}

func TestAnOldPictureOfTheQRCodeFails(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx := t.Context()
	_, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	l, other := rp.start(), rp.start()
	picture := l.qr()
	w.clock.Advance(time.Second)
	if l.qr() == picture {
		t.Error("the QR code is the same a second later")
	}
	opened := must(app.Scan(ctx, l.qr()))

	w.clock.Advance(10 * time.Second)
	scan := func(link string) error { _, err := app.Scan(ctx, link); return err }
	w.refused(scan(picture), "login_qr_outdated")
	base, code, _ := strings.Cut(l.qr(), "?code=")
	second, _, _ := strings.Cut(code, ".")
	w.refused(scan(base+"?code="+second+picture[strings.LastIndex(picture, "."):]), "login_link_invalid") // redated
	w.refused(scan(base), "login_link_invalid")
	w.refused(scan(strings.Replace(other.qr(), other.path()[len("/login"):], l.path()[len("/login"):], 1)), "login_link_invalid")
	w.refused(scan(must(l.Link())), "login_link_invalid") // a QR code made of the lasting link
	if page := must(newBrowser().Open(ctx, l.URL+"/status")); page.Status != http.StatusForbidden {
		t.Errorf("another browser gets the QR code: %d", page.Status)
	}

	// Typing the PIN may take longer than the picture lasts.
	w.ok(app.Approve(ctx, opened, secrets.Auth))
	if !l.result().Has("code") || other.reload().Status != http.StatusOK {
		t.Error("the approval did not complete its own login, and that alone")
	}
}

func TestTheHolderCanRefuse(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	onPhone, inBrowser := rp.start(), rp.start()
	request := must(app.Open(t.Context(), must(onPhone.Link())))
	w.refused(w.public.Refuse(t.Context(), request.ID, v1.Refusal{Challenge: "guess"}), "login_not_found")
	w.refused(app.RefusePushed(t.Context(), request.ID), "login_not_found")
	w.ok(via(app, twice).Refuse(t.Context(), request))

	cancel := url.Values{"answer": {"cancel"}}
	if a := w.submit(inBrowser.browser, inBrowser.path(), cancel, "cross-site"); a.StatusCode != http.StatusForbidden {
		t.Errorf("another site's form: %s", a.Status)
	}
	w.submit(inBrowser.browser, inBrowser.path(), cancel)
	for _, l := range []login{onPhone, inBrowser} {
		w.refused(l.approve(app), "login_answered")
		if got := l.result(); got.Get("error") != "access_denied" {
			t.Errorf("the service got %v", got)
		}
	}
}

func TestOnlyWhatTheHolderSignedIsReleased(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx := t.Context()
	card, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	rp.oauth.Scopes = []string{"openid", "name", "address", "age_over_20"}
	l := rp.start()
	w.contains(l.HTML, "<li>氏名</li><li>住所</li><li>20歳以上かどうか</li>")
	request := must(app.Open(ctx, must(l.Link())))
	if v := request.Values; v.Name != hanako.Name || v.Address != hanako.Address || !*v.Over20 || v.Birth != "" {
		t.Errorf("the phone shows %+v", v)
	}

	signed := must(app.ByOwnKey(kind.Auth, secrets.Auth)(ctx, statement.ForLogin(w.URL, request.Service, request.Challenge, false, []string{"name"}).Bytes()))
	for code, approval := range map[string]v1.Approval{
		"statement_other_purpose": {Released: []string{"name", "address"}},
		"invalid_request":         {Released: []string{"name", "birthdate"}},
		"login_method_refused":    {Released: []string{"name"}, Method: v1.ByCard},
	} {
		approval.Signature = signed.Signature
		_, err := w.public.Approve(ctx, request.ID, approval)
		w.refused(err, code)
	}
	request.Withhold(attribute.Address)
	w.ok(app.Approve(ctx, request, secrets.Auth))
	tokens := must(rp.exchange(l.result().Get("code")))
	claims := func() (all map[string]any) {
		w.ok(must(rp.userInfo(tokens)).Claims(&all))
		return all
	}
	if got := claims(); len(got) != 3 || got["name"] != hanako.Name || got["age_over_20"] != true {
		t.Errorf("the service got %v", got)
	}

	// After a move the old values are void, and the new ones were never approved.
	early := must(app.Open(ctx, must(rp.start().Link())))
	w.ok(w.counter.Move(ctx, card, "見本県転居市"))
	l = rp.start()
	if request = must(app.Open(ctx, must(l.Link()))); len(request.Release) != 0 {
		t.Errorf("without a sign certificate, the phone offers %v", request.Release)
	}
	w.ok(app.Resume(ctx, byCard(card), phone.Secrets{Sign: secrets.Sign}))
	w.refused(app.Approve(ctx, early, secrets.Auth), "login_items_changed")
	if got := claims(); len(got) != 1 {
		t.Errorf("after a move, the service gets %v", got)
	}
}

func TestSingleSignOn(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	first, second := w.relyingParty("First"), w.relyingParty("Second")
	b := newBrowser()
	signIn := func(app *phone.App) string {
		l := first.startIn(b, "&prompt=login")
		w.ok(l.approve(app))
		return l.result().Get("code")
	}
	silently := func() (code string) { return must(url.Parse(second.startIn(b, "").Location)).Query().Get("code") }
	signIn(app)
	if second.idToken(must(second.exchange(silently()))).Subject != second.subject(app) {
		t.Error("single sign-on gives another subject")
	}

	// Attributes always need the phone, and consent needs a click.
	second.oauth.Scopes = []string{"openid", "name"}
	must(second.startIn(b, "").Link())
	second.oauth.Scopes = []string{"openid"}
	asked := second.startIn(b, "&prompt=consent")
	w.contains(asked.HTML, `value="continue"`)
	w.contains(w.submit(b, asked.path(), url.Values{"answer": {"continue"}}).Header.Get("Location"), "code=")
	second.oauth.Scopes = []string{"openid", "offline_access"}
	w.contains(second.startIn(b, "").HTML, `value="continue"`, "最長30日間")
	quiet := must(url.Parse(second.startIn(b, "&prompt=none").Location)).Query().Get("code")
	if must(second.exchange(quiet)).RefreshToken != "" {
		t.Error("a service got offline access without the holder being told")
	}
	second.oauth.Scopes = []string{"openid"}
	alone := second.start()
	w.contains(string(w.submit(alone.browser, alone.path(), url.Values{"answer": {"continue"}}).body), `id="open-app"`)

	// A hold ends the session, and lifting it does not bring that back.
	tokens := must(second.exchange(silently()))
	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	w.ok(app.Resume(t.Context(), byCard(card), phone.Secrets{}))
	if _, err := second.userInfo(tokens); err == nil || silently() != "" {
		t.Error("the session outlasted a hold")
	}

	signIn(app)
	w.ok(app.ResetPIN(t.Context(), byCard(card), secrets))
	if silently() != "" {
		t.Error("the session outlasted a PIN reset")
	}

	// Someone else's sign-in in this browser ends the last one's.
	tokens = must(first.exchange(signIn(app)))
	_, other, _ := w.enrolled()
	signIn(other)
	if _, err := first.userInfo(tokens); err == nil || second.idToken(must(second.exchange(silently()))).Subject != second.subject(other) {
		t.Error("the first holder is still signed in")
	}
	w.clock.Advance(8*time.Hour + time.Second)
	if silently() != "" {
		t.Error("the session outlasted its eight hours")
	}
}

// copyCookie gives one browser another's cookie for a page.
func copyCookie(from, to *service.Browser, page, name string) {
	u := must(url.Parse(page))
	for _, c := range from.Client.Jar.Cookies(u) {
		if c.Name == name {
			c.Path = u.Path
			to.Client.Jar.SetCookies(u, []*http.Cookie{c})
			return
		}
	}
	panic("no cookie " + name)
}

func TestCopiedCookiesGainNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	own, foreign := rp.start(), rp.start()
	w.ok(own.approve(app))
	own.reload()

	// Another browser's login, planted in the holder's, cannot be confirmed there.
	copyCookie(foreign.browser, own.browser, foreign.URL, "inro_login")
	if a := w.submit(own.browser, foreign.path(), url.Values{"answer": {"continue"}}); a.StatusCode != http.StatusForbidden {
		t.Errorf("a planted login: %s", a.Status)
	}

	thief := newBrowser()
	copyCookie(own.browser, thief, w.URL+"/", "inro_session")
	w.contains(rp.startIn(thief, "").Location, "code=")
	account := w.accountPage(own.browser)
	w.ok(account.approve(app))
	w.contains(account.reload().HTML, "Your account")
	must(w.accountPage(thief).Link())
	must(rp.startIn(thief, "").Link())
}

func TestSigningOutReachesOldSessionsAndUncollectedApprovals(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	rp := w.relyingParty("Service")
	rp.oauth.Scopes = []string{"openid", "offline_access"}
	l := rp.start()
	w.ok(l.approve(app))
	tokens := must(rp.exchange(l.result().Get("code")))
	refresh := func() (*oauth2.Token, error) {
		return rp.oauth.TokenSource(t.Context(), &oauth2.Token{RefreshToken: tokens.RefreshToken}).Token()
	}
	w.later(9 * time.Hour)
	tokens = must(refresh())
	w.submit(l.browser, "/account/sign-out", nil)
	w.wantOAuthError("invalid_grant")(refresh())

	for path, form := range map[string]url.Values{
		"/account/sign-out": {"where": {"everywhere"}}, "/account/withdraw": {"what": {"access"}, "service": {rp.oauth.ClientID}},
	} {
		tricked := rp.start()
		w.ok(tricked.approve(app))
		w.submit(w.openAccount(app).browser, path, form)
		if got := tricked.result(); got.Get("error") != "access_denied" {
			t.Errorf("after %s, the service got %v", path, got)
		}
	}
}

func TestAReusedApprovalsTimeIsRounded(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	w.clock.Advance(w.Now().Truncate(time.Hour).Add(90 * time.Minute).Sub(w.Now())) // to half past
	l, second := w.relyingParty("First").start(), w.relyingParty("Second")
	w.ok(l.approve(app))
	l.reload()
	for more, rounded := range map[string]bool{"": true, "&max_age=600": false} {
		var claims struct {
			AuthTime int64 `json:"auth_time"`
		}
		code := must(url.Parse(second.startIn(l.browser, more).Location)).Query().Get("code")
		w.ok(second.idToken(must(second.exchange(code))).Claims(&claims))
		if claims.AuthTime == 0 || (claims.AuthTime%3600 == 0) != rounded {
			t.Errorf("with %q, auth_time is %d", more, claims.AuthTime)
		}
	}
}
