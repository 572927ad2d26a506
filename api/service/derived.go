package service

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/derived"
	"github.com/inro-pki/inro/internal/kind"
)

// Derived is the API of derived credentials. Their ids may be personal data, so
// they travel in bodies and never in URLs.
type Derived struct{ Registry *derived.Registry }

// AddTo adds the operations.
func (d Derived) AddTo(r edge.Routes, _ page.Browser) {
	const tag, route = "Derived credentials", "POST /v1/service/derived-credentials"
	edge.Register(r.API, tag, r.ForService(route, "registerDerivedCredential", "Register a credential as derived from a user's certificate"), d.register)
	edge.Register(r.API, tag, r.ForService(route+"/lookup", "getDerivedCredential", "Get the status of a credential's basis"), d.lookUp)
	edge.Register(r.API, tag, r.ForService(route+"/removal", "removeDerivedCredential", "Forget a credential"), d.remove)
}

func derivedOf(c derived.Credential) v1.DerivedCredential {
	return v1.DerivedCredential{
		Derivation: v1.Derivation{CredentialID: c.ID, Subject: c.Subject, Kind: v1.Kind(c.Kind)}, Basis: v1.Standing(c.Basis), RegisteredAt: c.Registered,
	}
}

type derivationInput struct{ Body v1.Derivation }

func (d Derived) register(ctx context.Context, in *derivationInput) (v1.DerivedCredential, error) {
	c, err := d.Registry.Register(ctx, edge.Service(ctx), in.Body.CredentialID, in.Body.Subject, kind.Kind(in.Body.Kind))
	return derivedOf(c), err
}

type derivedIDInput struct{ Body v1.DerivedID }

func (d Derived) lookUp(ctx context.Context, in *derivedIDInput) (v1.DerivedCredential, error) {
	c, err := d.Registry.Credential(ctx, edge.Service(ctx), in.Body.CredentialID)
	return derivedOf(c), err
}

func (d Derived) remove(ctx context.Context, in *derivedIDInput) (edge.Empty, error) {
	return edge.Empty{}, d.Registry.Remove(ctx, edge.Service(ctx), in.Body.CredentialID)
}
