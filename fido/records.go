package fido

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/inro-pki/inro/fido/internal/android"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/jpki"
)

// A record is what is kept, sealed, of a credential.
type record struct {
	Credential webauthn.Credential `json:"credential"`
	Format     config.Format       `json:"format"`
	Serials    []android.Serial    `json:"serials,omitempty"`
	// Last is the hash of what the latest assertion signed.
	Last []byte `json:"last,omitempty"`
}

func recordPlace(key id.Key) string { return "biometric_credentials/" + key.String() }

// load finds no credential that was registered before the last PIN reset.
func (c *Credentials) load(ctx context.Context, q db.Querier, cert jpki.Certificate, locking string) (record, error) {
	var sealed []byte
	err := q.QueryRow(ctx, `SELECT sealed_record FROM biometric_credentials WHERE key_id = $1 AND pin_resets = $2`+locking,
		cert.Key, cert.PINResets).Scan(&sealed)
	if db.NoRows(err) {
		return record{}, ErrNoCredential
	}
	if err != nil {
		return record{}, fmt.Errorf("loading a biometric credential: %w", err)
	}
	return keys.OpenJSON[record](c.base.Keys.Sealer, recordPlace(cert.Key), sealed)
}

func (c *Credentials) save(ctx context.Context, tx db.Tx, cert jpki.Certificate, r record) error {
	sealed, err := keys.SealJSON(c.base.Keys.Sealer, recordPlace(cert.Key), r)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO biometric_credentials (key_id, holder_id, pin_resets, sealed_record) VALUES ($1, $2, $3, $4)
		ON CONFLICT (key_id) DO UPDATE SET pin_resets = $3, sealed_record = $4`, cert.Key, cert.Holder, cert.PINResets, sealed)
	if err != nil {
		return fmt.Errorf("storing a biometric credential: %w", err)
	}
	return nil
}

func (c *Credentials) audit(ctx context.Context, tx db.Tx, cert jpki.Certificate, action audit.Action, detail string) error {
	return c.base.Audit(ctx, tx, audit.Record{
		Actor: audit.By("element", cert.Element), Action: action, Holder: cert.Holder, Object: cert.Serial.String(), Detail: detail,
	})
}

// Has reports whether a key has a credential that has not ended. A hold only
// suspends one.
func (c *Credentials) Has(ctx context.Context, key id.Key) (bool, error) {
	cert, err := c.lifecycle.ByKey(ctx, key)
	if err != nil || c.off != nil || !cert.State.Live() {
		return false, err
	}
	if _, err = c.load(ctx, c.base.DB, cert, ""); errors.Is(err, ErrNoCredential) {
		return false, nil
	}
	return err == nil, err
}

// Remove ends a key's credential, if it has one, and its registrations under way.
// It asks for no proof, since all that it can do is bring the PIN back.
func (c *Credentials) Remove(ctx context.Context, key id.Key) error {
	cert, err := c.lifecycle.ByKey(ctx, key)
	if err != nil {
		return err
	}
	return c.base.DB.InTx(ctx, func(tx db.Tx) error {
		if had, err := erase(ctx, tx, key); err != nil || !had {
			return err
		}
		return c.audit(ctx, tx, cert, "biometric.remove", "")
	})
}

// CertificateChanged forgets the credential of a certificate that has ended. It
// was of no use from that moment, however late this is called.
func (c *Credentials) CertificateChanged(ctx context.Context, tx db.Tx, change jpki.CertificateChanged) error {
	if !change.To.Ended() {
		return nil
	}
	if had, err := erase(ctx, tx, change.Key); err != nil || !had {
		return err
	}
	return c.base.Audit(ctx, tx, audit.Record{
		Actor: audit.System, Action: "biometric.remove", Holder: change.Holder, Object: change.Serial.String(), Detail: string(change.To),
	})
}

// erase takes the registrations first, and so waits for one that is being spent.
func erase(ctx context.Context, tx db.Tx, key id.Key) (had bool, err error) {
	if _, err := tx.Exec(ctx, `DELETE FROM biometric_registrations WHERE key_id = $1`, key); err != nil {
		return false, fmt.Errorf("removing biometric registrations: %w", err)
	}
	deleted, err := tx.Exec(ctx, `DELETE FROM biometric_credentials WHERE key_id = $1`, key)
	if err != nil {
		return false, fmt.Errorf("removing a biometric credential: %w", err)
	}
	return deleted.RowsAffected() > 0, nil
}
