// Package events tells relying services what has happened to their users, by
// Security Event Tokens (RFC 8417) that are pushed to them (RFC 8935). It also
// keeps the terms that say what each service is entitled to.
//
// Nothing in a token is shared between two services' tokens for one holder but
// the type of the event and the hour.
package events

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"math/big"
	"time"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

// A Type says what has happened. In a token it follows typePrefix.
type Type string

// The types.
const (
	CertificateHeld     Type = "certificate-held"
	CertificateResumed  Type = "certificate-resumed"
	CertificateRevoked  Type = "certificate-revoked"
	CertificateExpired  Type = "certificate-expired"
	CertificateReissued Type = "certificate-reissued"
	ItemsAvailable      Type = "items-available"
	ConsentGiven        Type = "consent-given"
	ConsentWithdrawn    Type = "consent-withdrawn"
	BasisHeld           Type = "basis-held"
	BasisResumed        Type = "basis-resumed"
	BasisEnded          Type = "basis-ended"

	test Type = "test"
)

const typePrefix = "https://github.com/inro-pki/inro/events/"

// An Event is news of a holder for one service.
type Event struct {
	Service id.Service
	Holder  id.Holder
	Type    Type

	Kind       kind.Kind // of the certificate, if it is about one
	Credential string    // the service's id of a derived credential
}

// An ID is an event's jti.
type ID = id.ID[Event]

// A detail is an event's payload in its token.
type detail struct {
	Sequence   int64     `json:"sequence,omitempty"`
	Kind       kind.Kind `json:"kind,omitempty"`
	Credential string    `json:"credential_id,omitempty"`
}

// A Signer signs claims as a JWT of a type, with a published key.
type Signer func(ctx context.Context, service id.Service, typ string, claims json.RawMessage) (string, error)

// A Transmitter queues and delivers events.
type Transmitter struct {
	base       base.Base
	lifecycle  *jpki.Lifecycle
	federation *federation.Federation
	sign       Signer
	followers  []func(context.Context, db.Tx, Change) error
}

// NewTransmitter returns the transmitter and registers its background work.
func NewTransmitter(b base.Base, lifecycle *jpki.Lifecycle, f *federation.Federation, sign Signer) *Transmitter {
	t := &Transmitter{base: b, lifecycle: lifecycle, federation: f, sign: sign}
	f.Subscribe(t.certificateChanged)
	jobs.Handle(b.Jobs, t.attempt)
	b.Jobs.Every(firstDelay/2, "retry events", t.queueDue)
	b.Jobs.Every(time.Hour, "forget undelivered events", t.forget)
	return t
}

// Lock makes transactions that tell of one holder take turns. Take it before
// reading what decides an event, so that sequence numbers follow the facts.
func Lock(ctx context.Context, tx db.Tx, holder id.Holder) error {
	return db.Lock(ctx, tx, "events/"+holder.String())
}

func detailPlace(event ID) string { return "events/" + event.String() }

// Tell queues an event, if its service has the entitlement and a receiver. The
// caller holds Lock.
func (t *Transmitter) Tell(ctx context.Context, tx db.Tx, need Entitlement, e Event) error {
	terms, err := termsOf(ctx, tx, e.Service)
	if err != nil || !terms.has(need) || terms.EventsURL == "" {
		return err
	}
	// A random start keeps two services' numbers for one holder from running in step.
	start, err := rand.Int(rand.Reader, big.NewInt(1<<40))
	if err != nil {
		return err
	}
	d := detail{Kind: e.Kind, Credential: e.Credential}
	err = tx.QueryRow(ctx, `
		INSERT INTO event_sequences AS s (holder_id, service_id, last) VALUES ($1, $2, $3)
		ON CONFLICT (holder_id, service_id) DO UPDATE SET last = s.last + 1 RETURNING last`, e.Holder, e.Service, start.Int64()+1).Scan(&d.Sequence)
	if err != nil {
		return fmt.Errorf("numbering an event: %w", err)
	}
	event, now := id.New[ID](), t.base.Now()
	sealed, err := keys.SealJSON(t.base.Keys.Sealer, detailPlace(event), d)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO events (id, service_id, holder_id, type, sealed_detail, created_at, next_at, give_up_at) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		event, e.Service, e.Holder, e.Type, sealed, now, now.Add(lease), now.Add(retryPeriod))
	if err != nil {
		return fmt.Errorf("storing an event: %w", err)
	}
	return t.base.Jobs.Add(ctx, tx, eventDue{ID: event})
}
