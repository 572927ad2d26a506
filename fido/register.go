package fido

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki"
)

// purpose is that of the statement that proves the PIN. Permit is never given
// such a statement, so only the PIN can make the auth key sign one.
const purpose = "register-biometric"

var algorithms = []webauthncose.COSEAlgorithmIdentifier{webauthncose.AlgES256, webauthncose.AlgRS256}

// A registration has two challenges. The statement's is given to whoever asks.
// WebAuthn's is derived from it in secret, and told only for proof of the PIN.
type registration struct {
	hash      []byte // of WebAuthn's challenge
	key       id.Key
	pinResets int
	answer    []byte // the hash of the credential that spent it
}

func (c *Credentials) creationChallenge(statementChallenge string) protocol.URLEncodedBase64 {
	return c.secret.Derive("registration", statementChallenge)
}

// Challenge starts a registration, and returns the challenge of the statement
// that the auth key must sign.
func (c *Credentials) Challenge(ctx context.Context, key id.Key) (string, error) {
	cert, err := c.usable(ctx, key)
	if err != nil {
		return "", err
	}
	challenge := rand.Text()
	_, err = c.base.DB.Exec(ctx, `INSERT INTO biometric_registrations (challenge_hash, key_id, pin_resets, expires_at) VALUES ($1, $2, $3, $4)`,
		keys.Token(c.creationChallenge(challenge).String()).Hash(), key, cert.PINResets, c.base.Now().Add(ceremonyLifetime))
	if err != nil {
		return "", fmt.Errorf("storing a biometric registration: %w", err)
	}
	return challenge, nil
}

// registration returns one that can go on, and its key's certificate.
func (c *Credentials) registration(ctx context.Context, creationChallenge string) (r registration, cert jpki.Certificate, err error) {
	if c.off != nil {
		return r, cert, c.off
	}
	r.hash = keys.Token(creationChallenge).Hash()
	err = c.base.DB.QueryRow(ctx, `SELECT key_id, pin_resets, answer_hash FROM biometric_registrations WHERE challenge_hash = $1 AND expires_at > $2`,
		r.hash, c.base.Now()).Scan(&r.key, &r.pinResets, &r.answer)
	if db.NoRows(err) {
		return r, cert, ErrChallenge
	}
	if err != nil {
		return r, cert, fmt.Errorf("loading a biometric registration: %w", err)
	}
	if cert, err = c.usable(ctx, r.key); err == nil && cert.PINResets != r.pinResets {
		err = ErrChallenge
	}
	return r, cert, err
}

// beginCreation gives the same result each time, so none of it is stored.
func (c *Credentials) beginCreation(key id.Key, challenge []byte) (*protocol.CredentialCreation, *webauthn.SessionData, error) {
	return c.party.BeginRegistration(c.account(key), func(o *protocol.PublicKeyCredentialCreationOptions) error {
		o.Challenge, o.Parameters = challenge, nil
		for _, algorithm := range algorithms {
			o.Parameters = append(o.Parameters, protocol.CredentialParameter{Type: protocol.PublicKeyCredentialType, Algorithm: algorithm})
		}
		return nil
	})
}

// CreationOptions takes the auth key's signature over a challenge's statement,
// and returns PublicKeyCredentialCreationOptionsJSON. It may be repeated until a
// credential has spent the challenge.
func (c *Credentials) CreationOptions(ctx context.Context, challenge string, signature []byte) (json.RawMessage, error) {
	secret := c.creationChallenge(challenge)
	r, cert, err := c.registration(ctx, secret.String())
	if err != nil {
		return nil, err
	}
	if r.answer != nil {
		return nil, ErrChallenge
	}
	want := statement.ForApplication(c.base.URL, purpose, cert.Element, []kind.Kind{kind.Auth}, challenge)
	signer, err := c.lifecycle.Authenticate(ctx, kind.Auth, signature, want)
	if err != nil {
		return nil, err
	}
	if signer.Key != r.key {
		return nil, jpki.ErrOtherTarget
	}
	creation, _, err := c.beginCreation(r.key, secret)
	if err != nil {
		return nil, err
	}
	return json.Marshal(creation.Response)
}

// Register takes the RegistrationResponseJSON for those options, and makes it the
// key's one credential. Sending the same one again does nothing.
func (c *Credentials) Register(ctx context.Context, answer json.RawMessage) error {
	made, err := parseAnswer(answer, protocol.ParseCredentialCreationResponseBytes)
	if err != nil {
		return err
	}
	challenge := made.Response.CollectedClientData.Challenge
	r, cert, err := c.registration(ctx, challenge)
	if err != nil {
		return err
	}
	secret, err := base64.RawURLEncoding.DecodeString(challenge)
	if err != nil {
		return err
	}
	_, session, err := c.beginCreation(r.key, secret)
	if err != nil {
		return err
	}
	admitted, err := c.admit(ctx, c.account(r.key), *session, *made)
	if err != nil {
		return err
	}
	hash := sha256.Sum256(slices.Concat(made.Raw.AttestationResponse.ClientDataJSON, made.Raw.AttestationResponse.AttestationObject))
	return c.base.DB.InTx(ctx, func(tx db.Tx) error {
		if fresh, err := spend(ctx, tx, r, hash[:]); err != nil || !fresh {
			return err
		}
		if err := c.save(ctx, tx, cert, admitted); err != nil {
			return err
		}
		return c.audit(ctx, tx, cert, "biometric.register", string(admitted.Format))
	})
}

// spend lets one answer use a registration, and reports whether it has just done so.
func spend(ctx context.Context, tx db.Tx, r registration, answer []byte) (fresh bool, err error) {
	err = tx.QueryRow(ctx, `SELECT answer_hash FROM biometric_registrations WHERE challenge_hash = $1 FOR UPDATE`, r.hash).Scan(&r.answer)
	switch {
	case db.NoRows(err), r.answer != nil && !bytes.Equal(r.answer, answer):
		return false, ErrChallenge
	case err != nil || r.answer != nil:
		return false, err
	}
	_, err = tx.Exec(ctx, `UPDATE biometric_registrations SET answer_hash = $2 WHERE challenge_hash = $1`, r.hash, answer)
	return err == nil, err
}

func (c *Credentials) forgetRegistrations(ctx context.Context) error {
	_, err := c.base.DB.Exec(ctx, `DELETE FROM biometric_registrations WHERE expires_at < $1`, c.base.Now())
	return err
}
