// Package bilingual chooses between Japanese and English for a page.
package bilingual

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/inro-pki/inro/internal/clock"
)

// Text is words in both languages.
type Text struct {
	Japanese string `json:"ja"`
	English  string `json:"en"`
}

// A Language is "ja" or "en". Templates write {{.T "日本語" "English"}}.
type Language string

var matcher = language.NewMatcher([]language.Tag{language.Japanese, language.English})

const languageCookie = "inro_language"

// Of prefers the reader's own choice, then the service's, then the browser's.
// It remembers the reader's, for Inro's pages and the sandbox's alike.
func Of(w http.ResponseWriter, r *http.Request, locales string) Language {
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
