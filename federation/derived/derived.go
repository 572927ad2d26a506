// Package derived records the credentials that services have issued on the
// strength of a holder's phone certificate, their basis, and tells each service
// what becomes of it.
package derived

import (
	"context"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/events"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

// Faults of derived credentials.
var (
	ErrNoCredential = fault.New(fault.NotFound, "derived_credential_not_found", "this service has registered no credential with that id")
	ErrTaken        = fault.New(fault.Conflict, "derived_credential_taken", "that id is registered for another subject, or on another basis that is in force")
	ErrTooMany      = fault.New(fault.Conflict, "derived_credentials_too_many", "this service has registered too many credentials for that subject")
	ErrBasis        = fault.New(fault.Conflict, "basis_unusable", "the holder has no usable certificate of that kind at present")
)

const (
	maxIDLength   = 255
	maxPerSubject = 100
	keepEnded     = 400 * 24 * time.Hour
)

// A Credential is a service's own, with the present standing of its basis.
type Credential struct {
	ID         string
	Subject    string
	Kind       kind.Kind
	Basis      ca.Standing
	Registered time.Time
}

// A Registry is all services' derived credentials.
type Registry struct {
	base       base.Base
	lifecycle  *jpki.Lifecycle
	federation *federation.Federation
	events     *events.Transmitter
	secret     keys.Secret
}

// Open returns the registry and registers its background work.
func Open(ctx context.Context, b base.Base, lifecycle *jpki.Lifecycle, f *federation.Federation, t *events.Transmitter) (*Registry, error) {
	r := &Registry{base: b, lifecycle: lifecycle, federation: f, events: t}
	f.Subscribe(r.certificateChanged)
	b.Jobs.Every(time.Hour, "forget ended credentials", func(ctx context.Context) error {
		_, err := b.DB.Exec(ctx, `DELETE FROM derived_credentials WHERE ended_at < $1`, b.Now().Add(-keepEnded))
		return err
	})
	var err error
	r.secret, err = b.Keys.Secret(ctx, "derived-credentials")
	return r, err
}

// digest is how an entitled service's credential is found. Its id may be a
// membership or licence number, so it is not stored in the clear.
func (r *Registry) digest(ctx context.Context, service id.Service, credential string) ([]byte, error) {
	if _, err := r.events.Require(ctx, service, events.DerivedCredentials); err != nil {
		return nil, err
	}
	if credential == "" || !federation.Visible(credential, maxIDLength) {
		return nil, fault.ErrInvalid.Withf("a credential's id is 1 to %d visible characters", maxIDLength)
	}
	return r.secret.Derive(service.String(), credential), nil
}

func idPlace(digest []byte) string { return fmt.Sprintf("derived_credentials/%x", digest) }

// Register bases a credential on the subject's certificate of a kind, which must
// be usable. The service is told of every later change of it. Registering again
// changes nothing, unless the basis has ended and the subject has a new one.
func (r *Registry) Register(ctx context.Context, service id.Service, credential, subject string, k kind.Kind) (Credential, error) {
	digest, err := r.digest(ctx, service, credential)
	if err != nil {
		return Credential{}, err
	}
	holder, err := r.federation.HolderOf(ctx, service, subject)
	if err != nil {
		return Credential{}, err
	}
	basis, err := r.lifecycle.UsableOf(ctx, holder, k)
	if fault.From(err) != nil {
		err = ErrBasis
	}
	if err != nil {
		return Credential{}, err
	}
	if err := r.base.DB.InTx(ctx, func(tx db.Tx) error { return r.store(ctx, tx, service, credential, digest, basis) }); err != nil {
		return Credential{}, err
	}
	return r.load(ctx, service, credential, digest)
}

func (r *Registry) store(ctx context.Context, tx db.Tx, service id.Service, credential string, digest []byte, basis jpki.Certificate) error {
	if err := events.Lock(ctx, tx, basis.Holder); err != nil {
		return err
	}
	switch unchanged, err := r.lifecycle.Freeze(ctx, tx, basis); {
	case err != nil:
		return err
	case !unchanged:
		return ErrBasis
	}
	var others int
	var repeat, known, ended bool
	err := tx.QueryRow(ctx, `
		SELECT count(*) FILTER (WHERE digest <> $3), coalesce(bool_or(digest = $3 AND key_id = $4), false),
			coalesce(bool_or(digest = $3), false), coalesce(bool_or(digest = $3 AND ended_at IS NOT NULL), false)
		FROM derived_credentials WHERE holder_id = $1 AND service_id = $2`, basis.Holder, service, digest, basis.Key).Scan(&others, &repeat, &known, &ended)
	switch {
	case err != nil:
		return fmt.Errorf("counting derived credentials: %w", err)
	case repeat:
		return nil
	case others >= maxPerSubject:
		return ErrTooMany.Withf("the limit is %d", maxPerSubject)
	}
	// A holder has one live certificate of a kind, so another of the same kind has ended.
	tag, err := tx.Exec(ctx, `
		INSERT INTO derived_credentials AS d (digest, sealed_id, service_id, holder_id, key_id, kind, version, standing, registered_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (digest) DO UPDATE SET key_id = $5, kind = $6, version = $7, standing = $8, registered_at = $9, ended_at = NULL
		WHERE d.holder_id = $4 AND (d.kind = $6 OR d.ended_at IS NOT NULL)`,
		digest, r.base.Keys.Seal(idPlace(digest), []byte(credential)), service, basis.Holder, basis.Key, basis.Kind, basis.Version, ca.StandsGood, r.base.Now())
	if err != nil {
		return fmt.Errorf("storing a derived credential: %w", err)
	}
	if tag.RowsAffected() == 0 {
		return ErrTaken
	}
	// On a new basis, the receiver hears of the old one's end if it has not, and then
	// that the credential stands, in case that end reaches it late.
	for _, news := range []events.Type{events.BasisEnded, events.BasisResumed} {
		if !known || ended && news == events.BasisEnded {
			continue
		}
		e := events.Event{Service: service, Holder: basis.Holder, Type: news, Kind: basis.Kind, Credential: credential}
		if err := r.events.Tell(ctx, tx, events.DerivedCredentials, e); err != nil {
			return err
		}
	}
	return r.base.Audit(ctx, tx, audit.Record{
		Actor: audit.By("service", service.String()), Action: "derived.register", Holder: basis.Holder, Object: basis.Serial.String(),
	})
}

// Credential returns one of a service's credentials.
func (r *Registry) Credential(ctx context.Context, service id.Service, credential string) (Credential, error) {
	digest, err := r.digest(ctx, service, credential)
	if err != nil {
		return Credential{}, err
	}
	return r.load(ctx, service, credential, digest)
}

// load asks the lifecycle, because what the service was last told may be behind.
func (r *Registry) load(ctx context.Context, service id.Service, credential string, digest []byte) (Credential, error) {
	var key id.Key
	var registered time.Time
	err := r.base.DB.QueryRow(ctx, `SELECT key_id, registered_at FROM derived_credentials WHERE digest = $1`, digest).Scan(&key, &registered)
	if db.NoRows(err) {
		return Credential{}, ErrNoCredential
	}
	if err != nil {
		return Credential{}, fmt.Errorf("loading a derived credential: %w", err)
	}
	basis, standing, err := r.lifecycle.StandingOf(ctx, key)
	return Credential{credential, r.federation.Pseudonym(basis.Holder, service), basis.Kind, standing, registered}, err
}

// Remove forgets a credential. Removing it again does nothing.
func (r *Registry) Remove(ctx context.Context, service id.Service, credential string) error {
	digest, err := r.digest(ctx, service, credential)
	if err != nil {
		return err
	}
	return r.base.DB.InTx(ctx, func(tx db.Tx) error {
		var holder id.Holder
		err := tx.QueryRow(ctx, `DELETE FROM derived_credentials WHERE digest = $1 RETURNING holder_id`, digest).Scan(&holder)
		if db.NoRows(err) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("removing a derived credential: %w", err)
		}
		return r.base.Audit(ctx, tx, audit.Record{Actor: audit.By("service", service.String()), Action: "derived.remove", Holder: holder})
	})
}
