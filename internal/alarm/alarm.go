// Package alarm keeps the troubles that an operator must look at. An alarm
// stands until its source works again.
package alarm

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
)

// An Alarm is the latest trouble with one source.
type Alarm struct {
	Source string
	Code   string
	Detail string
	Since  time.Time
	Last   time.Time
	Count  int64
}

// Raise logs the trouble and records it.
func Raise(ctx context.Context, b base.Base, source, code, detail string) error {
	b.Log.ErrorContext(ctx, "alarm", "source", source, "code", code, "detail", detail)
	_, err := b.DB.Exec(ctx, `
		INSERT INTO alarms (source, code, detail, since, last, count) VALUES ($1, $2, $3, $4, $4, 1)
		ON CONFLICT (source) DO UPDATE SET code = $2, detail = $3, last = $4, count = alarms.count + 1`,
		source, code, detail, b.Now())
	if err != nil {
		return fmt.Errorf("raising an alarm: %w", err)
	}
	return nil
}

// Clear ends the source's alarm, if it has one.
func Clear(ctx context.Context, q db.Querier, source string) error {
	if _, err := q.Exec(ctx, `DELETE FROM alarms WHERE source = $1`, source); err != nil {
		return fmt.Errorf("clearing an alarm: %w", err)
	}
	return nil
}

// List returns the standing alarms, oldest first.
func List(ctx context.Context, q db.Querier) ([]Alarm, error) {
	alarms, err := db.List(ctx, q, pgx.RowToStructByPos[Alarm],
		`SELECT source, code, detail, since, last, count FROM alarms ORDER BY since, source`)
	if err != nil {
		return nil, fmt.Errorf("listing alarms: %w", err)
	}
	return alarms, nil
}
