// Package signing has holders sign documents for services, and verifies the
// signatures of cards and phones.
//
// A service's Request becomes a Signing. That reaches the phone as a login whose
// task is to sign: one that is pushed, or one for each browser that opens its
// URL. The first answer to any of them is the signing's.
package signing

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/jpki"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/revocation"
)

const (
	protocol federation.ProtocolName = "signing"

	// urlLifetime is how long a holder has to open a signing's URL and sign. A
	// pushed signing lasts as long as its login.
	urlLifetime = 15 * time.Minute
	// keep is how long after its expiry a signing and its result can be fetched.
	keep = 24 * time.Hour
)

// Faults of signings.
var (
	ErrNoSigning = fault.New(fault.NotFound, "signing_not_found", "there is no such signing, or it has been forgotten")
	ErrExpired   = fault.New(fault.Expired, "signing_expired", "the request to sign has expired; start again at the service")
	ErrAnswered  = fault.New(fault.Conflict, "signing_answered", "the request to sign has been answered already")
)

// Parts are what signing stands on.
type Parts struct {
	Federation *federation.Federation
	Lifecycle  *jpki.Lifecycle
	CA         *ca.Authority
	Responder  *revocation.Responder
	Verifier   *card.Verifier
	Cards      *revocation.Cards
	// MayReturnTo reports whether a service has registered a URL for browsers to return to.
	MayReturnTo func(ctx context.Context, service id.Service, url string) (bool, error)
}

// A Desk takes requests to sign and to verify.
type Desk struct {
	base  base.Base
	parts Parts
}

// New returns the desk. It must be made before the job queue starts.
func New(b base.Base, p Parts) *Desk {
	d := &Desk{b, p}
	p.Federation.Register(protocol, federation.Protocol{Finish: d.finish, Answered: d.answered})
	b.Jobs.Every(time.Minute, "forget old signings", d.forget)
	return d
}

// An ID names a signing. Whoever knows that of a pending one can open its URL.
type ID = id.ID[Signing]

// A State says how far a signing is. All but Pending are final.
type State string

// The states.
const (
	Pending State = "pending"
	Signed  State = "signed"
	Refused State = "refused"
	Expired State = "expired"
)

// A Signing is a request that has been accepted.
type Signing struct {
	Terms
	ID      ID
	Service id.Service
	State   State
	Expires time.Time
	Result  Result // if it is Signed

	sealedDocument []byte
}

// KeptUntil is when the signing is forgotten.
func (s Signing) KeptUntil() time.Time { return s.Expires.Add(keep) }

// Terms are what is kept of a request once its document is gone.
type Terms struct {
	Digest      [sha256.Size]byte `json:"digest"`
	Holder      id.Holder         `json:"holder,omitzero"`      // if set, nobody else can sign
	Number      string            `json:"number,omitempty"`     // if it was pushed
	ReturnURL   string            `json:"return_url,omitempty"` // if it was not
	Locales     string            `json:"locales,omitempty"`
	Fingerprint [sha256.Size]byte `json:"fingerprint"` // of the whole request, to know a repeat by
}

// A Document is what the phone shows.
type Document struct {
	Title   string `json:"title"`
	Text    string `json:"text,omitempty"`
	Content []byte `json:"content,omitempty"` // empty if the service gave only the digest
}

// A Result is a signature, with the evidence that its certificate was good.
type Result struct {
	Signature []byte        `json:"signature"`
	OCSP      []byte        `json:"ocsp"`
	Subject   string        `json:"subject"`
	Serial    serial.Number `json:"serial"`
	At        time.Time     `json:"at"`
}

func place(signing ID, column string) string { return "signings/" + signing.String() + "/" + column }

// Get returns a signing to the service that asked for it.
func (d *Desk) Get(ctx context.Context, service id.Service, signing ID) (Signing, error) {
	return d.load(ctx, d.base.DB, `id = $1 AND service_id = $2`, signing, service)
}

// load selects by a constant SQL condition. It goes by the clock, which the
// stored state may not have followed yet.
func (d *Desk) load(ctx context.Context, q db.Querier, condition string, args ...any) (Signing, error) {
	var s Signing
	var terms, result []byte
	err := q.QueryRow(ctx, `SELECT id, service_id, state, expires_at, sealed_terms, sealed_document, sealed_result FROM signings WHERE `+condition, args...).
		Scan(&s.ID, &s.Service, &s.State, &s.Expires, &terms, &s.sealedDocument, &result)
	switch now := d.base.Now(); {
	case err != nil && !db.NoRows(err):
		return Signing{}, fmt.Errorf("loading a signing: %w", err)
	case err != nil || now.After(s.KeptUntil()):
		return Signing{}, ErrNoSigning
	case s.State == Pending && now.After(s.Expires):
		s.State = Expired
	case s.State == Signed:
		if s.Result, err = keys.OpenJSON[Result](d.base.Keys.Sealer, place(s.ID, "result"), result); err != nil {
			return Signing{}, err
		}
	}
	s.Terms, err = keys.OpenJSON[Terms](d.base.Keys.Sealer, place(s.ID, "terms"), terms)
	return s, err
}

func (s Signing) checkPending() error {
	switch s.State {
	case Pending:
		return nil
	case Expired:
		return ErrExpired
	default:
		return ErrAnswered
	}
}

// document returns what a pending signing has to show.
func (d *Desk) document(s Signing) (Document, error) {
	if err := s.checkPending(); err != nil {
		return Document{}, err
	}
	return keys.OpenJSON[Document](d.base.Keys.Sealer, place(s.ID, "document"), s.sealedDocument)
}

// forget drops the documents that can no longer be signed, and then old signings.
func (d *Desk) forget(ctx context.Context) error {
	now := d.base.Now()
	return jobs.Drain(func() (int, error) {
		expired, err := d.base.DB.Exec(ctx, `
			UPDATE signings SET state = 'expired', sealed_document = NULL
			WHERE id IN (SELECT id FROM signings WHERE state = 'pending' AND expires_at < $1 LIMIT 1000 FOR UPDATE SKIP LOCKED)`, now)
		if err != nil {
			return 0, fmt.Errorf("expiring signings: %w", err)
		}
		old, err := d.base.DB.Exec(ctx, `
			DELETE FROM signings WHERE id IN (SELECT id FROM signings WHERE expires_at < $1 LIMIT 1000 FOR UPDATE SKIP LOCKED)`, now.Add(-keep))
		if err != nil {
			return 0, fmt.Errorf("forgetting signings: %w", err)
		}
		return int(expired.RowsAffected() + old.RowsAffected()), nil
	})
}
