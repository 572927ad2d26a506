// Package pages serves what a holder sees in a browser, in Japanese and English.
package pages

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/oidc"
)

var (
	//go:embed assets
	assets embed.FS
	//go:embed templates
	templateFiles embed.FS

	templates = template.Must(template.ParseFS(templateFiles, "templates/*.html"))
)

// Pages are the pages, with what they show.
type Pages struct {
	URL        string
	Federation *federation.Federation
	OIDC       *oidc.Provider
}

// AddTo adds the routes.
func (p Pages) AddTo(r chi.Router) {
	r.Get("/assets/{file}", http.FileServerFS(assets).ServeHTTP)
	r.Get(oidc.AuthorizePath, p.authorize)
	r.Post(oidc.AuthorizePath, p.authorize)
	r.Get("/login/{id}", p.login)
	r.Get("/login/{id}/status", p.loginStatus)
	// Android opens this link in the app. A browser gets here only without one.
	r.Get("/app/logins/{id}", func(w http.ResponseWriter, r *http.Request) {
		words := wordsFor(r)
		render(w, r, http.StatusOK, "message.html", messagePage{words, words.NoAppTitle, words.NoApp, ""})
	})
}

func (p Pages) secure() bool { return strings.HasPrefix(p.URL, "https:") }

func render[T any](w http.ResponseWriter, r *http.Request, status int, name string, page T) {
	var html bytes.Buffer
	if err := templates.ExecuteTemplate(&html, name, page); err != nil {
		edge.Fail(w, r, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = html.WriteTo(w) // the browser has gone if this fails
}

type messagePage struct {
	Words *words
	Title string
	Text  string
	Code  string
}

func fail(w http.ResponseWriter, r *http.Request, err error) {
	problem, words := edge.Explain(r.Context(), err), wordsFor(r)
	render(w, r, problem.Status, "message.html", messagePage{words, words.FailedTitle, words.explain(err), problem.Code})
}
