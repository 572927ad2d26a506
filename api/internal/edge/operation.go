package edge

import (
	"context"
	"encoding"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/keys"
)

// The security schemes of the OpenAPI document.
const (
	SessionToken = "sessionToken"
	AccessToken  = "accessToken"
	ClientSecret = "clientSecret"
	ClientToken  = "clientToken"
)

// An Op declares an operation.
type Op struct {
	Route    string // method and path
	ID       string
	Summary  string
	Security []string // any one of these
	Status   int      // of success; 200 if zero

	Guard func(huma.Context, func(huma.Context)) // runs before the input is validated
	Body  *huma.RequestBody                      // for a body that the handler reads itself
}

type answer[T any] struct{ Body T }

// Register adds an operation whose answer is JSON.
func Register[In, Out any](api huma.API, tag string, op Op, handle func(context.Context, *In) (Out, error)) {
	method, path, _ := strings.Cut(op.Route, " ")
	operation := huma.Operation{
		Method: method, Path: path, OperationID: op.ID, Summary: op.Summary, Tags: []string{tag},
		DefaultStatus: op.Status, RequestBody: op.Body,
		BodyReadTimeout: -1, // Limits has read the body, and a deadline now would cancel the request
	}
	for _, scheme := range op.Security {
		operation.Security = append(operation.Security, map[string][]string{scheme: {}})
	}
	if op.Guard != nil {
		operation.Middlewares = huma.Middlewares{op.Guard}
	}
	huma.Register(api, operation, func(ctx context.Context, in *In) (*answer[Out], error) {
		out, err := handle(ctx, in)
		if err != nil {
			p := Explain(ctx, err)
			return nil, huma.ErrorWithHeaders(p, headersOf(p))
		}
		return &answer[Out]{out}, nil
	})
}

// Bearer returns the token in an Authorization header, or the empty token.
func Bearer(header string) keys.Token {
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return keys.Token(strings.TrimSpace(token))
	}
	return ""
}

// ParseID reads an id that a field of the request holds.
func ParseID[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](field, text string) (T, error) {
	var parsed T
	if err := P(&parsed).UnmarshalText([]byte(text)); err != nil {
		return parsed, fault.ErrInvalid.Withf("%s: %v", field, err)
	}
	return parsed, nil
}
