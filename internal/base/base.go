// Package base bundles the plumbing that every service is built on.
package base

import (
	"context"
	"log/slog"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/outbound"
)

// Base is passed to each service's constructor.
type Base struct {
	DB       *db.DB
	Keys     *keys.Store
	Jobs     *jobs.Queue
	Services *outbound.Services // the only way to call a relying service
	Now      clock.Clock
	Log      *slog.Logger
	URL      string // the server as the world sees it, with no trailing slash
}

// Audit writes an audit record with the present time.
func (b Base) Audit(ctx context.Context, tx db.Querier, r audit.Record) error {
	r.At = b.Now()
	return audit.Append(ctx, tx, r)
}
