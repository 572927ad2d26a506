// Package playground is the page at /sandbox: a virtual phone and card for each
// browser, the card issuer's desk, and the trace of what they do. The phone is the
// reference app, run on the server, and reaches Inro only through the public API.
package playground

import (
	"context"
	"embed"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/sim/fcm"
	"github.com/inro-pki/inro/internal/sim/internal/view"
	"github.com/inro-pki/inro/internal/sim/internal/web"
)

const (
	pagePath      = "/sandbox"
	browserCookie = "inro_sandbox"
)

var (
	//go:embed templates
	templateFiles embed.FS

	templates = view.Templates(templateFiles, "templates/*.html")
)

type playground struct {
	store
	local string
}

// AddTo adds the routes. local is a URL by which the server can reach itself.
func AddTo(mux *http.ServeMux, b base.Base, local string) {
	p := playground{store{b}, local}
	b.Jobs.Every(10*time.Minute, "forget the sandbox's idle phones", p.forgetExpired)

	guard := http.NewCrossOriginProtection()
	guard.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { p.fail(w, r, errCrossSite) }))
	view.AddAssets(mux)
	mux.Handle("GET "+pagePath, view.AtHome(b.URL, p.show))
	mux.Handle("GET "+pagePath+"/{$}", view.AtHome(b.URL, p.show))
	mux.Handle("POST "+pagePath+"/do", guard.Handler(http.HandlerFunc(p.do)))
	mux.HandleFunc("GET "+pagePath+"/news", p.news)
	// Any page may link to an app. That only puts a request on its screen.
	mux.Handle("GET "+pagePath+"/open", view.AtHome(b.URL, func(w http.ResponseWriter, r *http.Request) {
		p.act(w, r, followLink, r.URL.Query())
	}))
}

func browserOf(r *http.Request) keys.Token {
	cookie, err := r.Cookie(browserCookie)
	if err != nil {
		return ""
	}
	return keys.Token(cookie.Value)
}

// show stores nothing: a browser gets its kit with its first action.
func (p playground) show(w http.ResponseWriter, r *http.Request) {
	k, err := p.read(r.Context(), browserOf(r))
	if errors.Is(err, errNoKit) {
		k, err = &kit{}, nil
	}
	if err != nil {
		p.fail(w, r, err)
		return
	}
	frame := view.Frame{Title: view.Words("スマートフォンに電子証明書を", "Certificates in a phone"), Class: "playground", Home: pagePath}
	view.Render(w, r, templates, "page.html", frame, shown{k, p.URL})
}

// news tells the page's script whether to draw the page again, or to wake the phone.
func (p playground) news(w http.ResponseWriter, r *http.Request) {
	var news struct {
		Version string `json:"version"`
		Push    bool   `json:"push"`
	}
	k, err := p.read(r.Context(), browserOf(r))
	if err == nil {
		news.Version = k.Version
		for _, h := range []*handset{&k.Handset, k.Old} {
			if h != nil && !news.Push && err == nil {
				news.Push, err = fcm.Waiting(r.Context(), p.DB, keys.Token(h.Phone.Storage.InstallationID))
			}
		}
	}
	if err != nil && !errors.Is(err, errNoKit) {
		p.fail(w, r, err)
		return
	}
	web.Write(w, http.StatusOK, "application/json", news)
}

func (p playground) do(w http.ResponseWriter, r *http.Request) {
	err := r.ParseForm()
	name, argument, _ := strings.Cut(r.PostForm.Get("do"), ":")
	a, known := actions[name]
	if err != nil || !known {
		p.fail(w, r, errBadForm)
		return
	}
	r.PostForm.Set("argument", argument)
	p.act(w, r, a, r.PostForm)
}

// act carries an action out, and sends the browser to the page that shows how it went.
func (p playground) act(w http.ResponseWriter, r *http.Request, a action, form url.Values) {
	browser := browserOf(r)
	_, err := p.read(r.Context(), browser)
	if errors.Is(err, errNoKit) {
		browser, err = p.create(r.Context())
	}
	if err == nil {
		err = p.use(r.Context(), browser, func(ctx context.Context, k *kit) { p.perform(ctx, k, a, form) })
	}
	if err != nil {
		p.fail(w, r, err)
		return
	}
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // a sandbox on loopback has no TLS
		Name: browserCookie, Value: string(browser), Path: pagePath, MaxAge: int(kitLifetime.Seconds()),
		HttpOnly: true, Secure: strings.HasPrefix(p.URL, "https:"), SameSite: http.SameSiteLaxMode,
	})
	http.Redirect(w, r, pagePath+"#"+string(a.panel), http.StatusSeeOther)
}

var (
	errCrossSite = errors.New("the form was sent from another site")
	errBadForm   = errors.New("the form cannot be read")
)

func (p playground) fail(w http.ResponseWriter, r *http.Request, err error) {
	status, text := http.StatusInternalServerError, view.Words("問題が発生しました。やり直してください。", "Something went wrong. Please try again.")
	switch {
	case errors.Is(err, errCrossSite):
		status, text = http.StatusForbidden, view.Words("このフォームは別のサイトから送信されました。", "That form was sent from another site.")
	case errors.Is(err, errBadForm):
		status, text = http.StatusBadRequest, view.Words("フォームを読み取れませんでした。", "That form cannot be read.")
	case errors.Is(err, errBusy):
		status, text = http.StatusConflict, view.Words("スマートフォンは別の操作を実行中です。少し待ってください。", "The phone is busy with another action. Wait a moment.")
	case errors.Is(err, errFull):
		status, text = http.StatusServiceUnavailable, view.Words("このサンドボックスは満員です。後でお試しください。", "This sandbox is full. Please come back later.")
	case r.Context().Err() == nil: // else the browser has gone
		p.Log.ErrorContext(r.Context(), "the sandbox's page failed", "error", err)
	}
	frame := view.Frame{Title: view.Words("操作を続けられません", "This cannot go on"), Home: pagePath, Status: status}
	view.Render(w, r, templates, "failure", frame, text)
}
