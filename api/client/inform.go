package client

import (
	"context"
	"fmt"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

// SerialStatus returns the status of the phone certificate with a serial, in hex.
func (c Client) SerialStatus(ctx context.Context, serial string) (v1.SerialStatus, error) {
	return bodiless[v1.SerialStatus](ctx, c, "GET /v1/service/status/"+url.PathEscape(serial))
}

// SerialStatuses returns a status for each of up to 1,000 serials, in their order.
func (c Client) SerialStatuses(ctx context.Context, serials ...string) ([]v1.SerialStatus, error) {
	answer, err := Call[v1.SerialStatuses](ctx, c, "POST /v1/service/status", v1.SerialQuery{Serials: serials})
	return answer.Statuses, err
}

// RegisterDerived registers one of the service's credentials as derived from a user's certificate.
func (c Client) RegisterDerived(ctx context.Context, d v1.Derivation) (v1.DerivedCredential, error) {
	return Call[v1.DerivedCredential](ctx, c, "POST /v1/service/derived-credentials", d)
}

// Derived returns a derived credential with the present status of its basis.
func (c Client) Derived(ctx context.Context, credentialID string) (v1.DerivedCredential, error) {
	return Call[v1.DerivedCredential](ctx, c, "POST /v1/service/derived-credentials/lookup", v1.DerivedID{CredentialID: credentialID})
}

// RemoveDerived forgets a derived credential.
func (c Client) RemoveDerived(ctx context.Context, credentialID string) error {
	_, err := Call[struct{}](ctx, c, "POST /v1/service/derived-credentials/removal", v1.DerivedID{CredentialID: credentialID})
	return err
}

func informedPath(service string) string { return "/v1/operator/services/" + url.PathEscape(service) }

// ServiceTerms shows the operator a service's events URL and entitlements.
func (c Client) ServiceTerms(ctx context.Context, service string) (v1.ServiceTerms, error) {
	return bodiless[v1.ServiceTerms](ctx, c, "GET "+informedPath(service)+"/terms")
}

// SetServiceTerms replaces them.
func (c Client) SetServiceTerms(ctx context.Context, service string, terms v1.ServiceTerms) (v1.ServiceTerms, error) {
	return Call[v1.ServiceTerms](ctx, c, "POST "+informedPath(service)+"/terms", terms)
}

// TestEvents has a test event pushed to a service, and says what came of it.
func (c Client) TestEvents(ctx context.Context, service string) (v1.EventTest, error) {
	return bodiless[v1.EventTest](ctx, c, "POST "+informedPath(service)+"/events/test")
}

// UndeliveredEvents returns a page of the events that a service has not accepted.
func (c Client) UndeliveredEvents(ctx context.Context, service string, after int64, limit int) (v1.UndeliveredEvents, error) {
	return bodiless[v1.UndeliveredEvents](ctx, c, fmt.Sprintf("GET %s/events?after=%d&limit=%d", informedPath(service), after, limit))
}

// ResendEvents has all of them tried again, those that were given up included.
func (c Client) ResendEvents(ctx context.Context, service string) (v1.ResentEvents, error) {
	return bodiless[v1.ResentEvents](ctx, c, "POST "+informedPath(service)+"/events/resend")
}
