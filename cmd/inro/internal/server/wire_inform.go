package server

import (
	"context"

	"github.com/inro-pki/inro/api"
	"github.com/inro-pki/inro/api/app"
	"github.com/inro-pki/inro/api/operator"
	"github.com/inro-pki/inro/api/service"
	"github.com/inro-pki/inro/federation/consent"
	"github.com/inro-pki/inro/federation/derived"
	"github.com/inro-pki/inro/federation/events"
)

// wireInform builds what keeps services informed, and sets c.consents.
func wireInform(ctx context.Context, c *core) ([]api.Feature, error) {
	transmitter := events.NewTransmitter(c.Base, c.lifecycle, c.federation, c.oidc.SignFor)
	c.consents = consent.New(c.Base, c.lifecycle, c.federation, transmitter)
	registry, err := derived.Open(ctx, c.Base, c.lifecycle, c.federation, transmitter)
	if err != nil {
		return nil, err
	}
	return []api.Feature{
		service.Serials{CA: c.ca},
		service.Consent{Consents: c.consents},
		service.Derived{Registry: registry},
		app.Consent{Consents: c.consents, Lifecycle: c.lifecycle},
		operator.Informing{Events: transmitter, Consents: c.consents},
	}, nil
}
