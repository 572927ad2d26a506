// Package client calls Inro's API. A refusal is returned as a *v1.Problem.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	v1 "github.com/inro-pki/inro/api/v1"
)

// A Client calls one server.
type Client struct {
	URL   string
	Token string // a bearer token, for the calls that need one
	// A service may give its client_id and client_secret in place of a token.
	ClientID, ClientSecret string

	HTTP *http.Client // http.DefaultClient if nil
}

// ErrTransport means that no answer came. The request may have been carried
// out, and may be repeated.
var ErrTransport = errors.New("no answer from the server")

const maxAnswer = 16 << 20

// Call sends in as JSON to a route such as "POST /v1/app/status", and decodes the
// answer. It is for routes that have no method here.
func Call[Out, In any](ctx context.Context, c Client, route string, in In) (Out, error) {
	body, err := json.Marshal(in)
	if err != nil {
		return *new(Out), err
	}
	return send[Out](ctx, c, route, "application/json", bytes.NewReader(body))
}

func bodiless[Out any](ctx context.Context, c Client, route string) (Out, error) {
	return send[Out](ctx, c, route, "", nil)
}

func send[Out any](ctx context.Context, c Client, route, contentType string, body io.Reader) (Out, error) {
	var out Out
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, body)
	if err != nil {
		return out, fmt.Errorf("the server's URL: %w", err)
	}
	if contentType != "" {
		req.Header.Set("Content-Type", contentType)
	}
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	} else if c.ClientID != "" {
		req.SetBasicAuth(c.ClientID, c.ClientSecret)
	}
	resp, err := cmp.Or(c.HTTP, http.DefaultClient).Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return out, fmt.Errorf("%w at %s: %w", ErrTransport, req.URL.Host, failure.Err)
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer))
	if err != nil {
		return out, fmt.Errorf("%w: %w", ErrTransport, err)
	}
	if resp.StatusCode/100 != 2 {
		var problem v1.Problem
		if json.Unmarshal(answer, &problem) != nil || problem.Code == "" {
			return out, fmt.Errorf("%s answered %s, and not as Inro does", req.URL.Host, resp.Status)
		}
		return out, &problem
	}
	if err := json.Unmarshal(answer, &out); err != nil {
		return out, fmt.Errorf("reading the answer of %s: %w", req.URL.Host, err)
	}
	return out, nil
}

// Code returns the code of the problem in err's chain, or "".
func Code(err error) string {
	if p, ok := errors.AsType[*v1.Problem](err); ok {
		return p.Code
	}
	return ""
}
