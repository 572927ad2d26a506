// Package outbound makes Inro's own HTTP calls.
package outbound

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// client follows no redirect, so a call goes only where the operator said.
var client = &http.Client{
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// A Call is a GET, or a POST if it has a body.
type Call struct {
	URL         string
	ContentType string
	Body        []byte
	Timeout     time.Duration
	Limit       int64 // of the answer, in bytes
}

// Do makes the call and copies a 200 answer to w. Its errors do not repeat the
// URL, which may hold a password.
func (c Call) Do(ctx context.Context, w io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	method := http.MethodGet
	if c.Body != nil {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(ctx, method, c.URL, bytes.NewReader(c.Body))
	if err != nil {
		return withoutURL(err)
	}
	if c.Body != nil {
		req.Header.Set("Content-Type", c.ContentType)
	}
	resp, err := client.Do(req)
	if err != nil {
		return withoutURL(err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("it answered with HTTP status %d", resp.StatusCode)
	}
	n, err := io.Copy(w, io.LimitReader(resp.Body, c.Limit+1))
	if n > c.Limit {
		return fmt.Errorf("its answer is larger than %d bytes", c.Limit)
	}
	return err
}

func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}

// IsURL reports whether text is an absolute http or https URL.
func IsURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
}

// Name is a URL without its credentials and query, fit for logs.
func Name(text string) string {
	u, err := url.Parse(text)
	if err != nil || !IsURL(text) {
		return text
	}
	return u.Scheme + "://" + u.Host + u.EscapedPath()
}
