package consent

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/federation/events"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
)

// Evidence is what the holder signed, and the CMS signature over it.
type Evidence struct {
	Statement string `json:"statement"`
	Signature []byte `json:"signature"`
}

func evidencePlace(consent RequestID) string { return "consents/" + consent.String() }

// Approve takes the signature that consents to some of a login's items, and
// returns the element that made it. Repeating it changes nothing, even after a withdrawal.
func (c *Consents) Approve(ctx context.Context, login id.Login, challenge string, items []string, signature []byte) (id.Element, error) {
	l, err := c.federation.Opened(ctx, login, challenge)
	if err != nil {
		return "", err
	}
	if l.Protocol != protocol {
		return "", federation.ErrMethod
	}
	chosen, asked := attribute.Among(l.Items, items)
	if !asked || len(chosen) == 0 {
		return "", fault.ErrInvalid.Withf("a consent covers one or more of the items that the service asked for")
	}
	signed := statement.ForConsent(c.base.URL, l.Service, l.Challenge, chosen.Strings())
	cert, err := c.lifecycle.Authenticate(ctx, kind.Sign, signature, signed)
	if err != nil {
		return "", err
	}
	request := RequestID(l.Data)
	err = c.federation.Answer(ctx, login, cert, func(tx db.Tx) error {
		return c.give(ctx, tx, l, cert.Key, chosen, Evidence{string(signed.Bytes()), signature})
	})
	if err != nil {
		return "", err
	}
	// A second answer with other items is no repeat, and must not seem to have counted.
	var same bool
	if err := c.base.DB.QueryRow(ctx, `SELECT items = $2 FROM consents WHERE id = $1`, request, chosen.Strings()).Scan(&same); err != nil {
		return "", fmt.Errorf("reading a consent: %w", err)
	}
	if !same {
		return "", federation.ErrAnswered
	}
	return cert.Element, nil
}

func (c *Consents) give(ctx context.Context, tx db.Tx, l federation.Login, key id.Key, items attribute.Items, e Evidence) error {
	request := RequestID(l.Data)
	r, err := c.load(ctx, tx, request, " FOR UPDATE")
	switch {
	case err != nil:
		return err
	case r.State == Expired:
		return ErrRequestExpired
	case r.State != Waiting:
		return federation.ErrAnswered
	}
	sealed, err := keys.SealJSON(c.base.Keys.Sealer, evidencePlace(request), e)
	if err != nil {
		return err
	}
	holder, now := r.asked.Holder, c.base.Now()
	if err := checkLatest(ctx, tx, holder, l); err != nil {
		return err
	}
	if _, err := c.end(ctx, tx, holder, r.service); err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO consents (id, holder_id, service_id, items, key_id, sealed_evidence, given_at, until) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
		request, holder, r.service, items.Strings(), key, sealed, now, lastSecond(now))
	if err != nil {
		return fmt.Errorf("storing a consent: %w", err)
	}
	if err := settle(ctx, tx, request, Given); err != nil {
		return err
	}
	if err := c.events.Tell(ctx, tx, events.LatestItems, events.Event{Service: r.service, Holder: holder, Type: events.ConsentGiven}); err != nil {
		return err
	}
	return c.base.Audit(ctx, tx, audit.Record{
		Actor: audit.By("holder", holder.String()), Action: "consent.give", Holder: holder, Object: r.service.String(),
		Detail: fmt.Sprintf("%v, as consent %s", items, request),
	})
}

// ErrOvertaken is the fault of a signature that arrives after a later decision.
var ErrOvertaken = fault.New(fault.Conflict, "consent_overtaken", "a consent was given or withdrawn after this was asked; ask again")

// checkLatest takes the holder's lock, and keeps a delayed signature from undoing
// what they have decided since its login began.
func checkLatest(ctx context.Context, tx db.Tx, holder id.Holder, l federation.Login) error {
	if err := events.Lock(ctx, tx, holder); err != nil {
		return err
	}
	var overtaken bool
	err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM consents WHERE holder_id = $1 AND service_id = $2 AND greatest(given_at, ended_at) > $3)`,
		holder, l.Service, l.Began).Scan(&overtaken)
	if err == nil && overtaken {
		return ErrOvertaken
	}
	return err
}

// A Signed is a consent, in force or not, with its evidence.
type Signed struct {
	Consent
	ID    RequestID
	Ended *time.Time // when it was withdrawn or replaced
	Evidence
}

const maxSigned = 200

// SignedBy returns a holder's latest consents, newest first. The reading is
// audited, since a signature has the sign certificate in it.
func (c *Consents) SignedBy(ctx context.Context, by audit.Actor, holder id.Holder) ([]Signed, error) {
	found, err := db.List(ctx, c.base.DB, func(row pgx.CollectableRow) (s Signed, err error) {
		var sealed []byte
		if err = row.Scan(&s.ID, &s.Service.ID, &s.Service.Name, &s.Items, &s.Given, &s.Until, &s.LastUsed, &s.Ended, &sealed); err == nil {
			s.Evidence, err = keys.OpenJSON[Evidence](c.base.Keys.Sealer, evidencePlace(s.ID), sealed)
		}
		return s, err
	}, `
		SELECT c.id, s.id, s.name, items, given_at, until, last_used_at, ended_at, sealed_evidence
		FROM consents c JOIN services s ON s.id = c.service_id WHERE holder_id = $1 ORDER BY given_at DESC LIMIT $2`, holder, maxSigned)
	if err != nil {
		return nil, fmt.Errorf("reading the evidence of consents: %w", err)
	}
	return found, c.base.Audit(ctx, c.base.DB, audit.Record{Actor: by, Action: "consent.evidence", Holder: holder})
}
