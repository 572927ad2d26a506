package consent

import (
	"context"
	"fmt"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/federation/events"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

func (c *Consents) ofSubject(ctx context.Context, service id.Service, subject string) (id.Holder, record, error) {
	if _, err := c.events.Require(ctx, service, events.LatestItems); err != nil {
		return id.Holder{}, record{}, err
	}
	holder, err := c.federation.HolderOf(ctx, service, subject)
	if err != nil {
		return holder, record{}, err
	}
	found, err := c.inForce(ctx, c.base.DB, holder, service)
	switch {
	case err != nil:
		return holder, record{}, err
	case len(found) == 0:
		return holder, record{}, ErrNoConsent
	}
	return holder, found[0], nil
}

// To returns the consent that a service has from one of its users.
func (c *Consents) To(ctx context.Context, service id.Service, subject string) (Consent, error) {
	_, r, err := c.ofSubject(ctx, service, subject)
	return r.Consent, err
}

func (c *Consents) signCertificate(ctx context.Context, holder id.Holder) (jpki.Certificate, error) {
	cert, err := c.lifecycle.UsableOf(ctx, holder, kind.Sign)
	if fault.From(err) != nil {
		err = ErrUnavailable
	}
	return cert, err
}

// Disclose returns the consented items of the holder's present sign certificate.
// It returns nothing that is not on the audit record.
func (c *Consents) Disclose(ctx context.Context, service id.Service, subject string) (Consent, attribute.Values, error) {
	var none attribute.Values
	holder, r, err := c.ofSubject(ctx, service, subject)
	if err != nil {
		return Consent{}, none, err
	}
	cert, err := c.signCertificate(ctx, holder)
	if err != nil {
		return Consent{}, none, err
	}
	now := c.base.Now()
	values, err := c.federation.Release(ctx, federation.Approval{Holder: holder, At: now, Released: r.Items, SignKey: cert.Key})
	if err == nil && values == none {
		err = ErrUnavailable
	}
	if err != nil {
		return Consent{}, none, err
	}
	err = c.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `UPDATE consents SET last_used_at = $2 WHERE id = $1 AND ended_at IS NULL`, r.id, now)
		if err != nil {
			return fmt.Errorf("using a consent: %w", err)
		}
		if tag.RowsAffected() == 0 {
			return ErrNoConsent
		}
		return c.base.Audit(ctx, tx, audit.Record{
			Actor: audit.By("service", service.String()), Action: "consent.disclose", Holder: holder, Object: service.String(),
			Detail: fmt.Sprintf("%v of %s, under consent %s", r.Items, cert.Serial, r.id),
		})
	})
	if err != nil {
		return Consent{}, none, err
	}
	r.LastUsed = &now
	return r.Consent, values, nil
}
