package fido

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm/applet"
)

// beginAssertion derives its challenge from the key and the statement, whose own
// challenge is used once. So an assertion is good for that statement alone, and
// nothing needs storing.
func (c *Credentials) beginAssertion(key id.Key, r record, s statement.Statement) (*protocol.CredentialAssertion, *webauthn.SessionData, error) {
	return c.party.BeginLogin(c.account(key, r.Credential), webauthn.WithChallenge(c.secret.Derive("assertion", key.String(), string(s.Bytes()))))
}

// RequestOptions returns the PublicKeyCredentialRequestOptionsJSON of the
// assertion that Permit wants for a statement.
func (c *Credentials) RequestOptions(ctx context.Context, key id.Key, s statement.Statement) (json.RawMessage, error) {
	cert, err := c.usable(ctx, key)
	if err != nil {
		return nil, err
	}
	r, err := c.load(ctx, c.base.DB, cert, "")
	if err != nil {
		return nil, err
	}
	if err := c.checkStanding(ctx, r, nil); err != nil {
		return nil, err
	}
	request, _, err := c.beginAssertion(key, r, s)
	if err != nil {
		return nil, err
	}
	return json.Marshal(request.Response)
}

// Permit takes an AuthenticationResponseJSON, and lets the auth key sign the
// statement as cms.Sign does with no time. The latest assertion may be repeated.
//
// The statement must be the server's own, and one that says that a biometric was
// used: whatever is permitted here can be signed without the PIN.
func (c *Credentials) Permit(ctx context.Context, key id.Key, s statement.Statement, answer json.RawMessage, nonce [applet.NonceSize]byte) ([]byte, error) {
	cert, err := c.usable(ctx, key)
	if err != nil {
		return nil, err
	}
	assertion, err := parseAnswer(answer, protocol.ParseCredentialRequestResponseBytes)
	if err != nil {
		return nil, err
	}
	digest, err := cms.Digest(s.Bytes())
	if err != nil {
		return nil, err
	}
	err = c.base.DB.InTx(ctx, func(tx db.Tx) error {
		r, err := c.load(ctx, tx, cert, " FOR UPDATE")
		if err != nil {
			return err
		}
		if err := c.checkStanding(ctx, r, nil); err != nil {
			return err
		}
		if r, err = c.verify(key, r, s, assertion); err != nil {
			return err
		}
		return c.save(ctx, tx, cert, r)
	})
	if err != nil {
		return nil, err
	}
	permit, _, err := c.lifecycle.Permit(ctx, kind.Auth, key, nonce, digest)
	return permit, err
}

// verify returns the record as an assertion leaves it.
func (c *Credentials) verify(key id.Key, r record, s statement.Statement, assertion *protocol.ParsedCredentialAssertionData) (record, error) {
	// The library refuses a change of this flag, which passkeys do make. A copy on
	// another device gains nothing, as the permit is for this element's key.
	r.Credential.Flags.BackupEligible = assertion.Response.AuthenticatorData.Flags.HasBackupEligible()
	_, session, err := c.beginAssertion(key, r, s)
	if err != nil {
		return record{}, err
	}
	used, err := c.party.ValidateLogin(c.account(key, r.Credential), *session, assertion)
	if err != nil {
		return record{}, refusal(err)
	}
	signed := sha256.Sum256(slices.Concat(assertion.Raw.AssertionResponse.AuthenticatorData, assertion.Raw.AssertionResponse.ClientDataJSON))
	if bytes.Equal(signed[:], r.Last) {
		return r, nil
	}
	if used.Authenticator.CloneWarning { // the library only notes it
		return record{}, ErrCounter
	}
	r.Credential, r.Last = *used, signed[:]
	return r, nil
}
