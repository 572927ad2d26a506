package server

import (
	"context"

	"github.com/inro-pki/inro/api"
	"github.com/inro-pki/inro/api/app"
	"github.com/inro-pki/inro/fido"
	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/sim/phone"
)

// readFIDO reads the attestation policy and its files. It writes nothing.
func readFIDO(s config.Settings, production bool, now clock.Clock) (fido.Policy, error) {
	if production {
		return fido.ReadPolicy(s.FIDO.WithDefaults(production), now)
	}
	return fido.ReadPolicy(s.FIDO.WithDefaults(production), now, fido.App{Package: phone.AppPackage, Certificates: [][]byte{phone.AppHash()}})
}

func wireFIDO(ctx context.Context, c *core) ([]api.Feature, error) {
	policy, err := readFIDO(c.settings, c.sandbox == nil, c.Now)
	if err != nil {
		return nil, err
	}
	credentials, err := fido.Open(ctx, c.Base, c.lifecycle, policy)
	if err != nil {
		return nil, err
	}
	c.federation.Subscribe(credentials.CertificateChanged)
	return []api.Feature{app.Biometrics{URL: c.URL, Credentials: credentials, Federation: c.federation}}, nil
}
