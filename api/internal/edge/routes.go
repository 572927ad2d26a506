package edge

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"

	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/id"
)

// Routes is where an audience adds its routes.
type Routes struct {
	API    huma.API   // for JSON operations, which the OpenAPI document describes
	Router chi.Router // for pages, and other standards' formats

	Tokens *access.Tokens
	// Service authenticates a relying service by its Authorization header.
	Service func(ctx context.Context, authorization string) (id.Service, error)
}

// Empty is the answer of an operation that has nothing to tell.
type Empty struct{}

type callerKey struct{}

func guard[T any](identify func(context.Context, string) (T, error)) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		caller, err := identify(ctx.Context(), ctx.Header("Authorization"))
		if err != nil {
			r, w := humachi.Unwrap(ctx)
			Fail(w, r, err)
			return
		}
		next(huma.WithValue(ctx, callerKey{}, caller))
	}
}

// ForRole declares an operation that needs a token with the role. Its handler
// gets the token's owner from Caller.
func (r Routes) ForRole(role access.Role, route, name, summary string) Op {
	return Op{Route: route, ID: name, Summary: summary, Security: []string{AccessToken},
		Guard: guard(func(ctx context.Context, header string) (access.Caller, error) {
			return r.Tokens.Check(ctx, Bearer(header), role)
		})}
}

// Caller is the owner of the token, in a ForRole operation.
func Caller(ctx context.Context) access.Caller { return ctx.Value(callerKey{}).(access.Caller) }

// ForService declares an operation of relying services. Its handler gets the
// service from Service.
func (r Routes) ForService(route, name, summary string) Op {
	return Op{Route: route, ID: name, Summary: summary, Security: []string{ClientSecret, ClientToken}, Guard: guard(r.Service)}
}

// Service is the caller, in a ForService operation.
func Service(ctx context.Context) id.Service { return ctx.Value(callerKey{}).(id.Service) }

// Created makes an operation answer 201.
func (op Op) Created() Op {
	op.Status = http.StatusCreated
	return op
}
