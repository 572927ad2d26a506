// Package view is what the stand-ins' pages share: their layout, their assets
// and the two languages.
package view

import (
	"bytes"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/sim/internal/web"
)

// Text is words in both languages.
type Text struct {
	Japanese string `json:"ja"`
	English  string `json:"en"`
}

// Words makes a Text.
func Words(japanese, english string) Text { return Text{japanese, english} }

// A Language is "ja" or "en". Templates write {{.T "日本語" "English"}}.
type Language string

// languageCookie is also that of Inro's own pages, so one choice holds for all.
const languageCookie = "inro_language"

var matcher = language.NewMatcher([]language.Tag{language.Japanese, language.English})

// LanguageOf prefers the reader's own choice, which it remembers, to the browser's.
func LanguageOf(w http.ResponseWriter, r *http.Request) Language {
	chosen := r.URL.Query().Get("lang")
	if chosen == "ja" || chosen == "en" {
		http.SetCookie(w, &http.Cookie{Name: languageCookie, Value: chosen, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}) //nolint:gosec // a preference
	} else if cookie, err := r.Cookie(languageCookie); err == nil {
		chosen = cookie.Value
	}
	_, i := language.MatchStrings(matcher, chosen, r.Header.Get("Accept-Language"))
	return []Language{"ja", "en"}[i]
}

// T picks the words in this language.
func (l Language) T(japanese, english string) string {
	if l == "ja" {
		return japanese
	}
	return english
}

// Say is T for a Text.
func (l Language) Say(t Text) string { return l.T(t.Japanese, t.English) }

// Day writes a date as it is in Japan.
func (l Language) Day(t time.Time) string {
	return t.In(clock.JST).Format(l.T("2006年1月2日", "2 Jan 2006"))
}

// A Frame is what the layout needs.
type Frame struct {
	Title  Text
	Class  string // of the body
	Home   string // the page that the language switch leads to
	Status int    // 200 if zero
}

type page[T any] struct {
	Language
	Frame
	Data T
}

var (
	//go:embed layout.html
	layout string
	//go:embed assets
	assets embed.FS
)

// AddAssets serves the stylesheets and the script.
func AddAssets(mux *http.ServeMux) {
	mux.Handle("GET /sandbox/assets/{file}", http.StripPrefix("/sandbox", http.FileServerFS(assets)))
}

// Templates parses a package's pages. Each starts with {{template "top" .}} and
// ends with {{template "bottom" .}}.
func Templates(files fs.FS, pattern string) *template.Template {
	return template.Must(template.Must(template.New("").Parse(layout)).ParseFS(files, pattern))
}

// Render answers with a page. The template finds data in .Data.
func Render[T any](w http.ResponseWriter, r *http.Request, t *template.Template, name string, frame Frame, data T) {
	var html bytes.Buffer
	if err := t.ExecuteTemplate(&html, name, page[T]{LanguageOf(w, r), frame, data}); err != nil {
		web.Fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(max(frame.Status, http.StatusOK))
	_, _ = html.WriteTo(w) // the browser has gone if this fails
}

// AtHome sends a browser that came by another name of the server to its public
// URL, since cookies and biometric credentials belong to one host. It does so
// once only, because a proxy may hide the name.
func AtHome(publicURL string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		if strings.HasSuffix(publicURL, "//"+r.Host) || query.Has("moved") {
			next(w, r)
			return
		}
		query.Set("moved", "")
		http.Redirect(w, r, publicURL+r.URL.EscapedPath()+"?"+query.Encode(), http.StatusSeeOther) //nolint:gosec // the host is the server's own
	}
}
