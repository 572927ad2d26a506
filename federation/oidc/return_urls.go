package oidc

import (
	"context"
	"fmt"
	"slices"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
)

// MayReturnTo reports whether a URL is exactly one of a client's redirect URIs.
func (p *Provider) MayReturnTo(ctx context.Context, service id.Service, url string) (bool, error) {
	var registered []string
	err := p.base.DB.QueryRow(ctx, `SELECT redirect_uris FROM oidc_clients WHERE service_id = $1`, service).Scan(&registered)
	if err != nil && !db.NoRows(err) {
		return false, fmt.Errorf("reading a client's redirect URIs: %w", err)
	}
	return slices.Contains(registered, url), nil
}
