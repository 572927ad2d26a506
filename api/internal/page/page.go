// Package page is what all pages share: the layout, the two languages, error
// pages, and the browser's cookies.
package page

import (
	"bytes"
	"cmp"
	_ "embed"
	"html/template"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/clock"
)

// Text is words in both languages.
type Text struct{ Japanese, English string }

// A Language is "ja" or "en". Templates write {{.T "日本語" "English"}}.
type Language string

var matcher = language.NewMatcher([]language.Tag{language.Japanese, language.English})

const languageCookie = "inro_language"

// languageOf prefers the reader's own choice, then the service's, then the browser's.
func languageOf(w http.ResponseWriter, r *http.Request, locales string) Language {
	chosen := r.URL.Query().Get("lang")
	if chosen == "ja" || chosen == "en" {
		http.SetCookie(w, &http.Cookie{Name: languageCookie, Value: chosen, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}) //nolint:gosec // a preference
	} else if cookie, err := r.Cookie(languageCookie); err == nil {
		chosen = cookie.Value
	}
	_, i := language.MatchStrings(matcher, slices.Concat([]string{chosen}, strings.Fields(locales), []string{r.Header.Get("Accept-Language")})...)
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

// Time writes a date and time as they are in Japan.
func (l Language) Time(t time.Time) string {
	return l.Day(t) + t.In(clock.JST).Format(l.T(" 15:04", ", 15:04 JST"))
}

var itemNames = map[attribute.Item]Text{
	attribute.Name: {"氏名", "Name"}, attribute.Address: {"住所", "Address"},
	attribute.Birthdate: {"生年月日", "Date of birth"}, attribute.Gender: {"性別", "Sex"},
	attribute.Over18: {"18歳以上かどうか", "Whether you are 18 or over"}, attribute.Over20: {"20歳以上かどうか", "Whether you are 20 or over"},
}

// Item names an item.
func (l Language) Item(item attribute.Item) string { return l.Say(itemNames[item]) }

// Items names several.
func (l Language) Items(items attribute.Items) string {
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = l.Item(item)
	}
	return strings.Join(names, l.T("、", ", "))
}

// A Frame is what the layout needs.
type Frame struct {
	Title   Text
	Status  int    // 200 if zero
	Locales string // the service's wish
	Wide    bool
}

// A View is a template's data. The page's own is in Data.
type View[T any] struct {
	Language
	Frame
	Switch string // the address of this page in the other language, if it has one
	Data   T
}

//go:embed layout.html
var layout string

// Templates parses a package's pages. Each starts with {{template "top" .}} and
// ends with {{template "bottom" .}}.
func Templates(files fs.FS, pattern string) *template.Template {
	return template.Must(template.Must(template.New("").Parse(layout)).ParseFS(files, pattern))
}

// Render answers with a page.
func Render[T any](w http.ResponseWriter, r *http.Request, t *template.Template, name string, frame Frame, data T) {
	view := View[T]{Language: languageOf(w, r, frame.Locales), Frame: frame, Data: data}
	if r.Method == http.MethodGet {
		query := r.URL.Query()
		query.Set("lang", view.T("en", "ja"))
		view.Switch = "?" + query.Encode()
	}
	var html bytes.Buffer
	if err := t.ExecuteTemplate(&html, name, view); err != nil {
		edge.Fail(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(max(frame.Status, http.StatusOK))
	_, _ = html.WriteTo(w) // the browser has gone if this fails
}

var messages = template.Must(template.New("").Parse(layout))

type message struct {
	Text Text
	Code string
}

// Message answers with a page of one paragraph.
func Message(w http.ResponseWriter, r *http.Request, frame Frame, text Text) {
	Render(w, r, messages, "message", frame, message{Text: text})
}

var (
	expired       = Text{"この手続きは有効期限が切れています。サービスの画面からやり直してください。", "This has expired. Start again at the service."}
	misconfigured = Text{"サービスの設定に誤りがあります。サービスの提供者にお問い合わせください。", "The service is not set up correctly. Please tell its provider."}
	failed        = Text{"問題が発生しました。しばらくしてからやり直してください。", "Something went wrong. Please try again later."}

	explanations = map[string]Text{
		"login_expired": expired, "login_not_found": expired, "client_unknown": misconfigured, "service_disabled": misconfigured,
		"redirect_uri_unregistered": misconfigured,
		"login_answered":            {"この手続きはすでに完了しています。", "This has already finished."},
		"login_other_browser": {
			"この手続きは別のブラウザで開始されたか、Cookieが無効になっています。サービスの画面からやり直してください。",
			"This was started in another browser, or cookies are off. Start again at the service.",
		},
	}
)

// Fail answers with an error page that has the problem's code. It explains the
// common ones, unless an explanation is given.
func Fail(w http.ResponseWriter, r *http.Request, err error, explanation ...Text) {
	problem := edge.Explain(r.Context(), err)
	text := cmp.Or(append(explanation, explanations[problem.Code], failed)...)
	Render(w, r, messages, "message", Frame{Title: Text{"手続きを続けられません", "This cannot go on"}, Status: problem.Status}, message{text, problem.Code})
}
