package cli

import (
	"context"
	"errors"

	"github.com/inro-pki/inro/internal/sim/authenticator"
	"github.com/inro-pki/inro/internal/sim/phone"
)

type phoneBiometric struct {
	Add    phoneBiometricAdd    `cmd:"" help:"Register a fingerprint, to approve logins without the PIN."`
	Remove phoneBiometricRemove `cmd:"" help:"Remove the fingerprint."`
}

type biometricState struct {
	Registered bool `json:"registered"`
}

type phoneBiometricAdd struct {
	onPhone
	PIN string `required:"" placeholder:"1234" help:"The phone's PIN."`
}

func (c *phoneBiometricAdd) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		options, err := app.BeginBiometric(call.ctx, c.PIN)
		if err != nil {
			return err
		}
		sensor := &authenticator.Authenticator{Origin: authenticator.AppOrigin(phone.AppHash())}
		credential, err := sensor.Create(options, authenticator.None())
		if err != nil {
			return err
		}
		if err := app.FinishBiometric(call.ctx, credential); err != nil {
			return err
		}
		app.Storage.Authenticator = sensor
		return show(call, biometricState{true}, "Fingerprint registered.")
	})
}

type phoneBiometricRemove struct{ onPhone }

func (c *phoneBiometricRemove) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		if err := app.RemoveBiometric(call.ctx); err != nil {
			return err
		}
		return show(call, biometricState{false}, "Fingerprint removed.")
	})
}

// approveByBiometric approves a login with the authenticator in the phone's file.
func approveByBiometric(ctx context.Context, app *phone.App, r phone.Request) error {
	if app.Storage.Authenticator == nil {
		return errors.New("the phone has no fingerprint: register one with `inro sim phone biometric add`")
	}
	options, err := app.BeginBiometricApproval(ctx, r)
	if err != nil {
		return err
	}
	assertion, err := app.Storage.Authenticator.Get(options)
	if err != nil {
		return err
	}
	return app.FinishBiometricApproval(ctx, r, assertion)
}
