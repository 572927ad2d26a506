package server

import (
	"context"

	"github.com/inro-pki/inro/api"
	"github.com/inro-pki/inro/api/app"
	"github.com/inro-pki/inro/api/service"
	"github.com/inro-pki/inro/federation/signing"
)

func wireSigning(_ context.Context, c *core) ([]api.Feature, error) {
	desk := signing.New(c.Base, signing.Parts{
		Federation: c.federation, Lifecycle: c.lifecycle, CA: c.ca, Responder: c.responder, Verifier: c.verifier, Cards: c.cards,
		MayReturnTo: c.oidc.MayReturnTo,
	})
	return []api.Feature{service.Signing{Desk: desk}, app.Documents{Desk: desk, Lifecycle: c.lifecycle}}, nil
}
