// Package pages serves the login page, and the assets of all pages.
package pages

import (
	"embed"
	"net/http"
	"net/url"

	"github.com/go-chi/chi/v5"

	"github.com/inro-pki/inro/api/internal/page"
)

var (
	//go:embed assets
	assets embed.FS
	//go:embed templates
	templateFiles embed.FS

	templates = page.Templates(templateFiles, "templates/*.html")
)

type pages struct{ page.Browser }

// Register adds the routes. In a sandbox, the app is a page too.
func Register(r chi.Router, browser page.Browser, sandbox bool) {
	p := pages{browser}
	r.Get("/assets/{file}", http.FileServerFS(assets).ServeHTTP)
	r.Get("/login/{id}", p.login)
	r.Post("/login/{id}", page.Form(p.decide))
	r.Get("/login/{id}/status", p.status)
	// Android opens this link in the app. A browser gets here only without one.
	r.Get("/app/logins/{id}", func(w http.ResponseWriter, r *http.Request) {
		if sandbox {
			http.Redirect(w, r, "/sandbox/open?link="+url.QueryEscape(browser.URL+r.URL.RequestURI()), http.StatusSeeOther)
			return
		}
		page.Message(w, r, page.Frame{Title: page.Text{Japanese: "アプリで開いてください", English: "Open this link in the app"}}, page.Text{
			Japanese: "このリンクは、電子証明書を搭載したスマートフォンのアプリで開きます。アプリをインストールしてから、もう一度お試しください。",
			English:  "This link is for the app on the phone that has your certificates. Install the app, then try again.",
		})
	})
}
