package phone

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm/applet"
)

// The options and answers here are WebAuthn's JSON forms. The app keeps nothing
// between a Begin and its Finish.

func (a *App) biometricKey() (v1.BiometricKey, error) {
	if d := a.Storage.Delivered.Auth; d != nil && d.Certificate != nil {
		return v1.BiometricKey{KeyID: d.Key.String()}, nil
	}
	return v1.BiometricKey{}, ErrNoKey
}

// BeginBiometric proves the PIN, and returns the options of a new credential.
func (a *App) BeginBiometric(ctx context.Context, pin string) (options json.RawMessage, err error) {
	key, err := a.biometricKey()
	if err != nil {
		return nil, err
	}
	element, err := a.ElementID()
	if err != nil {
		return nil, err
	}
	c, err := again(ctx, a.Retries, func() (v1.BiometricChallenge, error) { return a.Server.BiometricChallenge(ctx, key) })
	if err != nil {
		return nil, a.afterContact(ctx, v1.Contact{}, err)
	}
	text := statement.ForApplication(c.Server, v1.BiometricPurpose, element, []kind.Kind{kind.Auth}, c.Challenge).Bytes()
	signature, _, err := a.sign(ctx, signing{kind: kind.Auth, secret: pin, content: text})
	if err != nil {
		return nil, err
	}
	o, err := again(ctx, a.Retries, func() (v1.BiometricOptions, error) {
		return a.Server.BiometricCreationOptions(ctx, v1.BiometricProof{Challenge: c.Challenge, Signature: signature})
	})
	return o.Options, a.afterContact(ctx, v1.Contact{}, err)
}

// FinishBiometric registers the credential that was made from those options.
func (a *App) FinishBiometric(ctx context.Context, credential json.RawMessage) error {
	_, err := again(ctx, a.Retries, func() (v1.BiometricStatus, error) {
		return a.Server.RegisterBiometric(ctx, v1.BiometricCredential{Credential: credential})
	})
	return a.afterContact(ctx, v1.Contact{}, err)
}

// HasBiometric asks the server whether the auth key has a credential. A phone
// with no such key has none.
func (a *App) HasBiometric(ctx context.Context) (bool, error) {
	key, err := a.biometricKey()
	if errors.Is(err, ErrNoKey) {
		return false, nil
	}
	status, err := again(ctx, a.Retries, func() (v1.BiometricStatus, error) { return a.Server.BiometricStatus(ctx, key) })
	return status.Registered, err
}

// RemoveBiometric removes the credential, if there is one.
func (a *App) RemoveBiometric(ctx context.Context) error {
	if key, err := a.biometricKey(); err == nil {
		if _, err := again(ctx, a.Retries, func() (v1.BiometricStatus, error) { return a.Server.RemoveBiometric(ctx, key) }); err != nil {
			return err
		}
	}
	a.Storage.Authenticator = nil
	return nil
}

func (a *App) biometricApproval(r Request) (v1.BiometricApproval, error) {
	key, err := a.biometricKey()
	return v1.BiometricApproval{BiometricKey: key, Challenge: r.Challenge, Released: r.Release.Strings()}, err
}

// BeginBiometricApproval returns the options of an assertion, which is good for
// this login and the items that it now releases.
func (a *App) BeginBiometricApproval(ctx context.Context, r Request) (options json.RawMessage, err error) {
	approval, err := a.biometricApproval(r)
	if err != nil {
		return nil, err
	}
	o, err := again(ctx, a.Retries, func() (v1.BiometricOptions, error) { return a.Server.BiometricRequestOptions(ctx, r.ID, approval) })
	return o.Options, a.afterContact(ctx, v1.Contact{}, err)
}

// FinishBiometricApproval trades the assertion for a permit, and with that signs
// the login with the auth key.
func (a *App) FinishBiometricApproval(ctx context.Context, r Request, assertion json.RawMessage) error {
	signature, err := a.signByAssertion(ctx, r, assertion)
	if problem, refused := errors.AsType[*v1.Problem](err); refused {
		err = problem
	}
	if err != nil {
		return a.afterContact(ctx, v1.Contact{}, err)
	}
	return a.sendApproval(ctx, r, v1.ByBiometric, signature)
}

func (a *App) signByAssertion(ctx context.Context, login Request, assertion json.RawMessage) ([]byte, error) {
	cert, err := a.Certificate(kind.Auth) // the applet's copy cannot be read without the PIN
	if err != nil {
		return nil, err
	}
	approval, err := a.biometricApproval(login)
	if err != nil {
		return nil, err
	}
	r, done := a.open()
	defer done()
	if err := r.selectApplication(); err != nil {
		return nil, err
	}
	permit := func(digest [sha256.Size]byte) error {
		data, err := r.send(applet.GetNonce(kind.Auth))
		if err != nil {
			return r.explain(err)
		}
		_, nonce, err := applet.ParseNonce(data)
		if err != nil {
			return err
		}
		granted, err := again(ctx, a.Retries, func() (v1.BiometricPermit, error) {
			return a.Server.BiometricPermit(ctx, login.ID, v1.BiometricAssertion{BiometricApproval: approval, Assertion: assertion, Nonce: nonce[:]})
		})
		if err == nil {
			_, err = r.send(applet.PresentPermit(kind.Auth, digest, granted.Permit))
		}
		return err
	}
	return cms.Sign(login.statement(v1.ByBiometric), cert, chipKey{r, kind.Auth, cert.PublicKey, permit}, cms.SignOptions{})
}
