package events

import (
	"context"
	"fmt"
	"slices"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/outbound"
)

// ErrNotEntitled is the fault of a call that the service's terms do not cover.
var ErrNotEntitled = fault.New(fault.Forbidden, "service_not_entitled", "the operator has not entitled this service to that")

// An Entitlement is something that the operator allows a service. Each brings its own events.
type Entitlement string

// The entitlements.
const (
	CertificateEvents  Entitlement = "events"
	LatestItems        Entitlement = "latest_items"
	DerivedCredentials Entitlement = "derived_credentials" //nolint:gosec // a name, not a secret
)

// Terms are what the operator has registered for a service.
type Terms struct {
	EventsURL    string
	Entitlements []Entitlement
	ReturnURLs   []string // where a browser may go after a request for consent
}

func (t Terms) has(e Entitlement) bool { return slices.Contains(t.Entitlements, e) }

func (t Terms) check() error {
	for _, e := range t.Entitlements {
		if e != CertificateEvents && e != LatestItems && e != DerivedCredentials {
			return fault.ErrInvalid.Withf("the entitlements are %s, %s and %s", CertificateEvents, LatestItems, DerivedCredentials)
		}
	}
	for _, url := range t.ReturnURLs {
		if err := outbound.CheckURL("each of return_urls", url); err != nil {
			return err
		}
	}
	if t.EventsURL == "" && !t.has(CertificateEvents) {
		return nil
	}
	return outbound.CheckURL("events_url", t.EventsURL)
}

func termsOf(ctx context.Context, q db.Querier, service id.Service) (Terms, error) {
	var terms Terms
	err := q.QueryRow(ctx, `SELECT events_url, entitlements, return_urls FROM service_terms WHERE service_id = $1`, service).
		Scan(&terms.EventsURL, &terms.Entitlements, &terms.ReturnURLs)
	if err != nil && !db.NoRows(err) {
		return Terms{}, fmt.Errorf("loading a service's terms: %w", err)
	}
	return terms, nil
}

// Terms returns a service's terms, which are empty until they are set.
func (t *Transmitter) Terms(ctx context.Context, service id.Service) (Terms, error) {
	if _, err := t.federation.Service(ctx, t.base.DB, service); err != nil {
		return Terms{}, err
	}
	return termsOf(ctx, t.base.DB, service)
}

// Require returns a service's terms if they have the entitlement.
func (t *Transmitter) Require(ctx context.Context, service id.Service, need Entitlement) (Terms, error) {
	terms, err := termsOf(ctx, t.base.DB, service)
	if err == nil && !terms.has(need) {
		return Terms{}, ErrNotEntitled.Withf("it needs %s", need)
	}
	return terms, err
}

// SetTerms replaces a service's terms. Events that wait go to the new URL.
func (t *Transmitter) SetTerms(ctx context.Context, by audit.Actor, service id.Service, terms Terms) error {
	if err := terms.check(); err != nil {
		return err
	}
	terms.Entitlements = slices.Compact(slices.Sorted(slices.Values(terms.Entitlements)))
	return t.base.DB.InTx(ctx, func(tx db.Tx) error {
		if _, err := t.federation.Service(ctx, tx, service); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			INSERT INTO service_terms (service_id, events_url, entitlements, return_urls)
			VALUES ($1, $2, coalesce($3::text[], '{}'), coalesce($4::text[], '{}'))
			ON CONFLICT (service_id) DO UPDATE
			SET events_url = $2, entitlements = excluded.entitlements, return_urls = excluded.return_urls, paused_until = NULL`,
			service, terms.EventsURL, terms.Entitlements, terms.ReturnURLs)
		if err != nil {
			return fmt.Errorf("storing a service's terms: %w", err)
		}
		return t.base.Audit(ctx, tx, audit.Record{
			Actor: by, Action: "service.terms", Object: service.String(),
			Detail: fmt.Sprintf("entitled to %v, events to %q", terms.Entitlements, outbound.Name(terms.EventsURL)),
		})
	})
}
