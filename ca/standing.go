package ca

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/serial"
)

// A Standing is a Status as relying services are told it, with expiry taken into account.
type Standing string

// The standings.
const (
	StandsGood    Standing = "good"
	StandsHeld    Standing = "held"
	StandsRevoked Standing = "revoked"
	StandsExpired Standing = "expired"
	StandsUnknown Standing = "unknown" // not ours, or not delivered
)

// A Report is what OCSP says of a serial, and whether it has expired. It leaves
// out the date of expiry, which is the holder's birthday.
type Report struct {
	Serial   serial.Number
	Standing Standing
	Reason   Reason     // if Since is set
	Since    *time.Time // set if held or revoked
}

// Reports returns a report for each serial, in order, from one reading of the database.
func (a *Authority) Reports(ctx context.Context, serials []serial.Number) ([]Report, error) {
	reports, err := db.List(ctx, a.base.DB, pgx.RowToStructByPos[Report], `
		SELECT asked.serial, CASE
			WHEN status IS NULL OR status = 'reserved' THEN 'unknown'
			WHEN status <> 'revoked' AND not_after < $2 THEN 'expired'
			ELSE status END,
			coalesce(reason, 0), CASE WHEN status = 'revoked' OR not_after >= $2 THEN date_trunc('second', revoked_at) END
		FROM unnest($1::text[]) WITH ORDINALITY AS asked (serial, place)
		LEFT JOIN certificates c ON c.serial = asked.serial COLLATE "C" ORDER BY place`, serials, a.base.Now())
	if err != nil {
		return nil, fmt.Errorf("reporting on certificates: %w", err)
	}
	return reports, nil
}
