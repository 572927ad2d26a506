package pages

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"
	"github.com/skip2/go-qrcode"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// loginCookie ties a login to the browser that started it. Its path is the
// login's own page, so logins in several tabs do not disturb each other.
const loginCookie = "inro_login"

func (p Pages) authorize(w http.ResponseWriter, r *http.Request) {
	if err := r.ParseForm(); err != nil {
		fail(w, r, edge.ErrMalformed)
		return
	}
	a, err := p.OIDC.Authorize(r.Context(), r.Form)
	if err != nil {
		fail(w, r, err)
		return
	}
	if a.Refusal != "" {
		http.Redirect(w, r, a.Refusal, http.StatusSeeOther)
		return
	}
	page := "/login/" + a.Login.String()
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // only a sandbox on loopback is without TLS
		Name: loginCookie, Value: string(a.Browser), Path: page, MaxAge: int(federation.LoginLifetime.Seconds()),
		HttpOnly: true, Secure: p.secure(), SameSite: http.SameSiteLaxMode,
	})
	http.Redirect(w, r, page, http.StatusSeeOther)
}

func (p Pages) ownLogin(r *http.Request) (federation.Login, []byte, error) {
	login, err := edge.ParseID[id.Login]("id", chi.URLParam(r, "id"))
	if err != nil {
		return federation.Login{}, nil, federation.ErrNoLogin
	}
	var browser keys.Token
	if cookie, err := r.Cookie(loginCookie); err == nil {
		browser = keys.Token(cookie.Value)
	}
	return p.Federation.Continue(r.Context(), login, browser)
}

type loginPage struct {
	Words   *words
	Title   string
	Service string
	Self    string
	Link    string
	QR      qrCode
}

// login shows the link and the QR code until the phone has answered, and then
// sends the browser back to the service.
func (p Pages) login(w http.ResponseWriter, r *http.Request) {
	login, request, err := p.ownLogin(r)
	if err != nil {
		fail(w, r, err)
		return
	}
	if login.Approval != nil {
		back, err := p.OIDC.Finish(r.Context(), login, request)
		if err != nil {
			fail(w, r, err)
			return
		}
		http.Redirect(w, r, back, http.StatusSeeOther) //nolint:gosec // a registered URI
		return
	}
	words := wordsFor(r)
	page := loginPage{Words: words, Title: words.LoginTitle, Service: login.Service.Name, Self: "/login/" + login.ID.String(), Link: p.Federation.Link(login.ID)}
	if page.QR, err = newQRCode(page.Link); err != nil {
		fail(w, r, err)
		return
	}
	render(w, r, http.StatusOK, "login.html", page)
}

func (p Pages) loginStatus(w http.ResponseWriter, r *http.Request) {
	type status struct {
		Waiting bool `json:"waiting"`
	}
	login, _, err := p.ownLogin(r)
	if err != nil {
		edge.Fail(w, r, err)
		return
	}
	edge.WriteJSON(w, http.StatusOK, status{login.Approval == nil})
}

// A qrCode is drawn as one SVG path, a unit to each module.
type qrCode struct {
	Size int
	Path string
}

func newQRCode(text string) (qrCode, error) {
	code, err := qrcode.New(text, qrcode.Medium)
	if err != nil {
		return qrCode{}, fmt.Errorf("making a QR code: %w", err)
	}
	var path strings.Builder
	rows := code.Bitmap()
	for y, row := range rows {
		for x, dark := range row {
			if dark {
				fmt.Fprintf(&path, "M%d %dh1v1h-1z", x, y)
			}
		}
	}
	return qrCode{len(rows), path.String()}, nil
}
