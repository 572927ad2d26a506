// Package fido lets a fingerprint replace the auth key's PIN. A holder who has
// proved the PIN registers one WebAuthn credential for that key. An assertion
// then earns a permit, with which the key signs one statement.
package fido

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

// Faults of biometrics.
var (
	ErrOff          = fault.New(fault.Forbidden, "biometrics_off", "this server does not take biometrics")
	ErrNoCredential = fault.New(fault.NotFound, "biometric_not_registered", "no biometric is registered for this key; use the PIN")
	ErrChallenge    = fault.New(fault.Expired, "biometric_challenge_spent", "the registration is unknown, used or expired; start again")
	ErrInvalid      = fault.New(fault.Refused, "biometric_invalid", "the authenticator's answer does not verify")
	ErrPolicy       = fault.New(fault.Forbidden, "authenticator_refused", "the authenticator does not meet the operator's policy")
	ErrCounter      = fault.New(fault.Forbidden, "authenticator_counter", "the authenticator's counter has not advanced, so it may have been copied")
	ErrNoPolicy     = fault.New(fault.Unavailable, "authenticator_status_unknown", "the authenticator's standing cannot be checked now; use the PIN")
)

const (
	ceremonyLifetime = 5 * time.Minute
	maxAnswerSize    = 64 << 10
)

// Credentials are the holders' biometric credentials.
type Credentials struct {
	base      base.Base
	lifecycle *jpki.Lifecycle
	policy    Policy
	secret    keys.Secret // for challenges and user handles
	party     *webauthn.WebAuthn
	off       error
}

// Open returns the database's credentials. Call it before the job queue starts.
func Open(ctx context.Context, b base.Base, lifecycle *jpki.Lifecycle, p Policy) (*Credentials, error) {
	public, err := url.Parse(b.URL)
	if err != nil {
		return nil, err
	}
	c := &Credentials{base: b, lifecycle: lifecycle, policy: p}
	// The library's timeouts are not enforced, as it would use the wall clock.
	timeout := webauthn.TimeoutConfig{Timeout: ceremonyLifetime}
	party := &webauthn.Config{
		RPID: public.Hostname(), RPDisplayName: "Inro", RPOrigins: []string{b.URL}, RPOpaqueOrigins: p.appOrigins(),
		AttestationPreference: p.conveyance(), Timeouts: webauthn.TimeoutsConfig{Login: timeout, Registration: timeout},
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			AuthenticatorAttachment: protocol.Platform, ResidentKey: protocol.ResidentKeyRequirementDiscouraged,
			UserVerification: protocol.VerificationRequired,
		},
	}
	if len(p.formats) == 0 {
		c.off = ErrOff.Withf("its settings have no fido.formats")
	} else if protocol.ValidateRPID(party.RPID) != nil {
		c.off = ErrOff.Withf("WebAuthn needs a domain name in the public URL")
	} else if c.party, err = webauthn.New(party); err != nil {
		return nil, fmt.Errorf("settings: fido: %w", err)
	}
	b.Jobs.Every(10*time.Minute, "forget old biometric registrations", c.forgetRegistrations)
	c.secret, err = b.Keys.Secret(ctx, "biometrics")
	return c, err
}

// Apps lists the Android apps that may use the credentials.
func (c *Credentials) Apps() []App { return c.policy.apps }

// usable returns the certificate of an auth key that can be relied on now.
func (c *Credentials) usable(ctx context.Context, key id.Key) (jpki.Certificate, error) {
	if c.off != nil {
		return jpki.Certificate{}, c.off
	}
	cert, err := c.lifecycle.Usable(ctx, key)
	if err == nil && cert.Kind != kind.Auth {
		err = jpki.ErrWrongKind
	}
	return cert, err
}

// An account is an auth key as WebAuthn's user. It tells the authenticator, and
// whatever that syncs to, nothing of the holder.
type account struct {
	handle      []byte
	credentials []webauthn.Credential
}

func (c *Credentials) account(key id.Key, credentials ...webauthn.Credential) account {
	return account{c.secret.Derive("user", key.String()), credentials}
}

func (a account) WebAuthnID() []byte                         { return a.handle }
func (account) WebAuthnName() string                         { return "Inro" }
func (account) WebAuthnDisplayName() string                  { return "Inro" }
func (a account) WebAuthnCredentials() []webauthn.Credential { return a.credentials }

// parseAnswer reads an authenticator's answer with one of the library's parsers.
func parseAnswer[T any](answer []byte, parse func([]byte) (*T, error)) (*T, error) {
	if len(answer) > maxAnswerSize {
		return nil, ErrInvalid.Withf("it is larger than %d bytes", maxAnswerSize)
	}
	parsed, err := parse(answer)
	if err != nil {
		return nil, ErrInvalid.Withf("it is not in WebAuthn's JSON form")
	}
	return parsed, nil
}

// refusal leaves out the library's DevInfo, which can quote the expected challenge.
func refusal(err error) error {
	e, ok := errors.AsType[*protocol.Error](err)
	switch {
	case !ok:
		return ErrInvalid
	case e.Type == protocol.ErrVerification.Type && e.Details == protocol.ErrVerification.Details:
		return ErrInvalid.Withf("it is for another server, or the holder was not verified")
	}
	return ErrInvalid.Withf("%.200s", e.Details)
}
