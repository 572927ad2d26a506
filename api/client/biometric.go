package client

import (
	"context"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

// BiometricChallenge starts the registration of a biometric credential.
func (c Client) BiometricChallenge(ctx context.Context, key v1.BiometricKey) (v1.BiometricChallenge, error) {
	return Call[v1.BiometricChallenge](ctx, c, "POST /v1/app/biometrics/challenge", key)
}

// BiometricCreationOptions trades proof of the PIN for the options of a new credential.
func (c Client) BiometricCreationOptions(ctx context.Context, p v1.BiometricProof) (v1.BiometricOptions, error) {
	return Call[v1.BiometricOptions](ctx, c, "POST /v1/app/biometrics/options", p)
}

// RegisterBiometric registers the credential, in place of any that the key had.
func (c Client) RegisterBiometric(ctx context.Context, made v1.BiometricCredential) (v1.BiometricStatus, error) {
	return Call[v1.BiometricStatus](ctx, c, "POST /v1/app/biometrics/credential", made)
}

// BiometricStatus says whether an auth key has a credential.
func (c Client) BiometricStatus(ctx context.Context, key v1.BiometricKey) (v1.BiometricStatus, error) {
	return Call[v1.BiometricStatus](ctx, c, "POST /v1/app/biometrics/status", key)
}

// RemoveBiometric removes an auth key's credential, if it has one.
func (c Client) RemoveBiometric(ctx context.Context, key v1.BiometricKey) (v1.BiometricStatus, error) {
	return Call[v1.BiometricStatus](ctx, c, "POST /v1/app/biometrics/removal", key)
}

// BiometricRequestOptions returns the options of the assertion for a login.
func (c Client) BiometricRequestOptions(ctx context.Context, login string, a v1.BiometricApproval) (v1.BiometricOptions, error) {
	return Call[v1.BiometricOptions](ctx, c, "POST /v1/app/logins/"+url.PathEscape(login)+"/biometric/options", a)
}

// BiometricPermit trades that assertion for leave to sign the login without the PIN.
func (c Client) BiometricPermit(ctx context.Context, login string, a v1.BiometricAssertion) (v1.BiometricPermit, error) {
	return Call[v1.BiometricPermit](ctx, c, "POST /v1/app/logins/"+url.PathEscape(login)+"/biometric/permit", a)
}
