package service

import (
	"context"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"regexp"
)

// A Browser follows redirects and keeps cookies, and runs no JavaScript.
type Browser struct{ Client *http.Client }

// NewBrowser returns a browser with no cookies.
func NewBrowser() *Browser {
	jar, _ := cookiejar.New(nil) // it never fails without options
	return &Browser{&http.Client{Jar: jar}}
}

// A Page is where a browser ended up.
type Page struct {
	URL      string
	Status   int
	HTML     string
	Location string // if it is a redirect that the client chose not to follow
}

// Open fetches a URL.
func (b *Browser) Open(ctx context.Context, url string) (Page, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return Page{}, err
	}
	resp, err := b.Client.Do(req)
	if err != nil {
		return Page{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, 1<<20))
	return Page{resp.Request.URL.String(), resp.StatusCode, string(body), resp.Header.Get("Location")}, err
}

var (
	linkPattern    = regexp.MustCompile(`<a id="open-app" href="([^"]+)"`)
	subjectPattern = regexp.MustCompile(`<code id="subject">([^<]+)<`)
)

func (p Page) find(pattern *regexp.Regexp, what string) (string, error) {
	match := pattern.FindStringSubmatch(p.HTML)
	if match == nil {
		return "", fmt.Errorf("the page (status %d) has no %s", p.Status, what)
	}
	return html.UnescapeString(match[1]), nil
}

// Link is the login page's link to the app.
func (p Page) Link() (string, error) { return p.find(linkPattern, "link to the app") }

// Subject is whom the sample service says it has signed in.
func (p Page) Subject() (string, error) { return p.find(subjectPattern, "signed-in subject") }
