package ca

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/serial"
)

// A Status is what the CA tells the world about a certificate.
type Status string

// The statuses. Reserved means on record but not delivered, and is never good.
const (
	Reserved Status = "reserved"
	Good     Status = "good"
	Held     Status = "held"
	Revoked  Status = "revoked"
)

// A Reason is a CRLReason of RFC 5280 5.3.1.
type Reason int

// The reasons that JPKI uses.
const (
	Unspecified          Reason = 0
	KeyCompromise        Reason = 1
	CACompromise         Reason = 2
	AffiliationChanged   Reason = 3
	Superseded           Reason = 4
	CessationOfOperation Reason = 5
	CertificateHold      Reason = 6
)

// A Shard is the part of an issuer's certificates that one CRL covers.
type Shard struct {
	Issuer string `json:"issuer"`
	Number int    `json:"number"`
}

// ShardChanged is the job that a change to a CRL's content queues.
type ShardChanged struct{ Shard }

// Kind implements jobs.Job.
func (ShardChanged) Kind() string { return "shard_changed" }

// SetStatus changes a certificate's status. The reason counts only for Revoked,
// which is final.
func (a *Authority) SetStatus(ctx context.Context, tx db.Tx, number serial.Number, status Status, reason Reason) error {
	now := a.base.Now()
	revokedAt := &now
	switch status {
	case Held:
		reason = CertificateHold
	case Good, Reserved:
		reason, revokedAt = Unspecified, nil
	case Revoked:
	}
	var shard Shard
	var before Status
	// A certificate revoked while on hold keeps the date on which it stopped being good.
	err := tx.QueryRow(ctx, `
		UPDATE certificates c
		SET status = $2, reason = $3, revoked_at = CASE WHEN $4::timestamptz IS NOT NULL THEN coalesce(c.revoked_at, $4) END
		FROM certificates old WHERE c.serial = $1 AND old.serial = $1 AND c.status <> 'revoked'
		RETURNING c.issuer_id, c.shard, old.status`, number, status, reason, revokedAt).Scan(&shard.Issuer, &shard.Number, &before)
	if err != nil {
		return fmt.Errorf("making %s %s: %w", number, status, err)
	}
	if before == Reserved && status == Good {
		return nil
	}
	if _, err := tx.Exec(ctx, `INSERT INTO shard_changes (issuer_id, shard) VALUES ($1, $2)`, shard.Issuer, shard.Number); err != nil {
		return fmt.Errorf("noting a change to a CRL: %w", err)
	}
	return a.base.Jobs.Add(ctx, tx, ShardChanged{shard})
}

// A Record is a certificate's status as the database has it now.
type Record struct {
	Serial    serial.Number
	Issuer    string
	Status    Status
	Reason    Reason
	RevokedAt *time.Time // set if Held or Revoked
}

const recordColumns = `serial, issuer_id, status, reason, revoked_at`

// Records returns the records of those serials that are ours.
func (a *Authority) Records(ctx context.Context, serials []serial.Number) ([]Record, error) {
	records, err := db.List(ctx, a.base.DB, pgx.RowToStructByPos[Record],
		`SELECT `+recordColumns+` FROM certificates WHERE serial = ANY($1::text[])`, serials)
	if err != nil {
		return nil, fmt.Errorf("looking up certificates: %w", err)
	}
	return records, nil
}

// Changed reports whether a shard has changes that TakeListed has not taken.
func (a *Authority) Changed(ctx context.Context, q db.Querier, s Shard) (bool, error) {
	var changed bool
	err := q.QueryRow(ctx, `SELECT EXISTS (SELECT FROM shard_changes WHERE issuer_id = $1 AND shard = $2)`, s.Issuer, s.Number).Scan(&changed)
	if err != nil {
		return false, fmt.Errorf("looking for changes to a CRL: %w", err)
	}
	return changed, nil
}

// TakeListed returns a shard's held and revoked certificates that expire after
// the given time, and marks its changes as published if tx commits.
func (a *Authority) TakeListed(ctx context.Context, tx db.Tx, s Shard, expiringAfter time.Time) ([]Record, error) {
	// In this order, a change that commits in between is listed and stays marked.
	if _, err := tx.Exec(ctx, `DELETE FROM shard_changes WHERE issuer_id = $1 AND shard = $2`, s.Issuer, s.Number); err != nil {
		return nil, fmt.Errorf("taking the changes to a CRL: %w", err)
	}
	records, err := db.List(ctx, tx, pgx.RowToStructByPos[Record], `
		SELECT `+recordColumns+` FROM certificates
		WHERE issuer_id = $1 AND shard = $2 AND revoked_at IS NOT NULL AND not_after > $3 ORDER BY serial`, s.Issuer, s.Number, expiringAfter)
	if err != nil {
		return nil, fmt.Errorf("listing revoked certificates: %w", err)
	}
	return records, nil
}

// HasShard reports whether a certificate may name the shard, now or from a time
// when the setting was higher.
func (a *Authority) HasShard(s Shard) bool {
	is := a.Issuer(s.Issuer)
	return is != nil && s.Number >= 0 && s.Number < is.shards
}
