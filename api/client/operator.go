package client

import (
	"context"
	"fmt"
	"io"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

func certificatePath(serial string) string {
	return "/v1/operator/certificates/" + url.PathEscape(serial)
}

// Certificate shows a phone certificate.
func (c Client) Certificate(ctx context.Context, serial string) (v1.Certificate, error) {
	return bodiless[v1.Certificate](ctx, c, "GET "+certificatePath(serial))
}

// HoldCertificate holds both certificates of the phone that has this one.
func (c Client) HoldCertificate(ctx context.Context, serial string) (v1.Certificates, error) {
	return bodiless[v1.Certificates](ctx, c, "POST "+certificatePath(serial)+"/hold")
}

// RevokeCertificate revokes a certificate.
func (c Client) RevokeCertificate(ctx context.Context, serial string, r v1.Revocation) (v1.Certificates, error) {
	return Call[v1.Certificates](ctx, c, "POST "+certificatePath(serial)+"/revoke", r)
}

// Unerased returns a page of the ended certificates that are still in a phone.
func (c Client) Unerased(ctx context.Context, after string, limit int) (v1.Certificates, error) {
	return bodiless[v1.Certificates](ctx, c, fmt.Sprintf("GET /v1/operator/unerased?after=%s&limit=%d", url.QueryEscape(after), limit))
}

// FindHolders searches for holders.
func (c Client) FindHolders(ctx context.Context, s v1.HolderSearch) (v1.Holders, error) {
	return Call[v1.Holders](ctx, c, "POST /v1/operator/holders/search", s)
}

// HoldHolder holds both of a holder's certificates.
func (c Client) HoldHolder(ctx context.Context, id string) (v1.Certificates, error) {
	return bodiless[v1.Certificates](ctx, c, "POST /v1/operator/holders/"+url.PathEscape(id)+"/hold")
}

// Alarms lists the standing alarms.
func (c Client) Alarms(ctx context.Context) (v1.Alarms, error) {
	return bodiless[v1.Alarms](ctx, c, "GET /v1/operator/alarms")
}

// RefreshCardStatus has the card issuer's CRLs fetched now, and lists the alarms.
// With forgetStale, partitions that have no current CRL are no longer expected.
func (c Client) RefreshCardStatus(ctx context.Context, forgetStale bool) (v1.Alarms, error) {
	return bodiless[v1.Alarms](ctx, c, fmt.Sprintf("POST /v1/operator/card-status/refresh?forget_stale=%t", forgetStale))
}

// AddToken makes a bearer token.
func (c Client) AddToken(ctx context.Context, r v1.TokenRequest) (v1.Token, error) {
	return Call[v1.Token](ctx, c, "POST /v1/operator/tokens", r)
}

// RemoveToken ends a bearer token.
func (c Client) RemoveToken(ctx context.Context, name string) error {
	_, err := bodiless[struct{}](ctx, c, "DELETE /v1/operator/tokens/"+url.PathEscape(name))
	return err
}

// ReportCardEvent returns once the phone certificates have followed the card.
func (c Client) ReportCardEvent(ctx context.Context, e v1.CardEvent) error {
	_, err := Call[struct{}](ctx, c, "POST /v1/card-issuer/events", e)
	return err
}

// ImportRegister adds a CSV or JSON Lines file to the card register.
func (c Client) ImportRegister(ctx context.Context, file io.Reader, dryRun bool) (v1.Import, error) {
	return send[v1.Import](ctx, c, fmt.Sprintf("POST /v1/card-issuer/register?dry_run=%t", dryRun), "application/octet-stream", file)
}
