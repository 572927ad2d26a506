package events

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
)

const (
	firstDelay      = time.Minute // it doubles with each attempt
	longestDelay    = time.Hour
	retryPeriod     = 72 * time.Hour
	keepUndelivered = 30 * 24 * time.Hour // after the retry period

	// lease is how long a queued attempt may wait for a worker before it is queued again.
	lease = time.Hour
	// pause is how long a receiver that gave no answer is left alone. Each call to
	// it holds one of a few workers.
	pause = time.Minute
)

// eventDue is the job of one attempt. It does nothing if that has been made.
type eventDue struct {
	jobs.Bulk
	ID       ID  `json:"id"`
	Attempts int `json:"attempts"` // before this one
}

func (eventDue) Kind() string { return "event_due" }

func delayAfter(attempts int) time.Duration {
	return min(firstDelay<<min(attempts, 10), longestDelay)
}

// attempt sets the time of the next attempt before it calls, so that a crash loses
// nothing. While its receiver is paused or disabled, an event backs off by its age.
func (t *Transmitter) attempt(ctx context.Context, job eventDue) error {
	m, now := message{id: job.ID}, t.base.Now()
	var (
		url    string
		sealed []byte
		paused bool
	)
	err := t.base.DB.QueryRow(ctx, `
		WITH receiver AS (
			SELECT service_id, events_url, paused_until, disabled OR coalesce(paused_until > $3, false) AS paused
			FROM service_terms JOIN services ON id = service_id)
		UPDATE events e SET
			attempts = CASE WHEN paused THEN attempts ELSE attempts + 1 END,
			next_at = CASE WHEN paused THEN greatest(paused_until, $3 + least(greatest($3 - created_at, $5), $6)) ELSE $4 END
		FROM receiver r WHERE e.id = $1 AND attempts = $2 AND next_at IS NOT NULL AND r.service_id = e.service_id
		RETURNING e.service_id, holder_id, type, sealed_detail, created_at, events_url, paused`,
		job.ID, job.Attempts, now, now.Add(delayAfter(job.Attempts)), firstDelay/2, longestDelay).
		Scan(&m.service, &m.holder, &m.typ, &sealed, &m.created, &url, &paused)
	switch {
	case db.NoRows(err) || paused:
		return nil
	case err != nil:
		return fmt.Errorf("taking an event: %w", err)
	}
	if m.detail, err = keys.OpenJSON[detail](t.base.Keys.Sealer, detailPlace(m.id), sealed); err != nil {
		return err
	}
	if f := t.push(ctx, url, m); f != nil {
		return t.failed(ctx, m, url, *f)
	}
	return t.base.DB.InTx(ctx, func(tx db.Tx) error {
		if _, err := tx.Exec(ctx, `DELETE FROM events WHERE id = $1`, m.id); err != nil {
			return fmt.Errorf("removing a delivered event: %w", err)
		}
		return t.base.Audit(ctx, tx, audit.Record{Actor: audit.System, Action: "event.deliver", Holder: m.holder, Object: m.service.String(), Detail: string(m.typ)})
	})
}

func (t *Transmitter) failed(ctx context.Context, m message, url string, f failure) error {
	t.base.Log.WarnContext(ctx, "an event was not delivered", "service", m.service, "error", f.text)
	_, err := t.base.DB.Exec(ctx, `
		WITH paused AS (UPDATE service_terms SET paused_until = $7 WHERE $4 AND service_id = $5 AND events_url = $6)
		UPDATE events SET last_error = $2, next_at = CASE WHEN NOT $3 THEN next_at END WHERE id = $1`,
		m.id, f.text, f.final, f.silent, m.service, url, t.base.Now().Add(pause))
	if err != nil {
		return fmt.Errorf("noting an event's failure: %w", err)
	}
	return nil
}

// queueDue queues the attempts that have come due, and gives up on the events
// whose retry period is over.
func (t *Transmitter) queueDue(ctx context.Context) error {
	now := t.base.Now()
	return jobs.Drain(func() (found int, err error) {
		err = t.base.DB.InTx(ctx, func(tx db.Tx) error {
			due, err := db.List(ctx, tx, pgx.RowToStructByPos[struct {
				ID       ID
				Attempts int
				GivenUp  bool
			}], `
				WITH due AS MATERIALIZED (SELECT id FROM events WHERE next_at <= $1 ORDER BY next_at LIMIT 256 FOR UPDATE SKIP LOCKED)
				UPDATE events e SET next_at = CASE WHEN give_up_at > $1 THEN $2::timestamptz END FROM due WHERE e.id = due.id
				RETURNING e.id, attempts, next_at IS NULL`, now, now.Add(lease))
			if err != nil {
				return fmt.Errorf("finding the events that are due: %w", err)
			}
			found = len(due)
			for _, e := range due {
				if e.GivenUp {
					continue
				}
				if err := t.base.Jobs.Add(ctx, tx, eventDue{ID: e.ID, Attempts: e.Attempts}); err != nil {
					return err
				}
			}
			return nil
		})
		return found, err
	})
}

func (t *Transmitter) forget(ctx context.Context) error {
	_, err := t.base.DB.Exec(ctx, `DELETE FROM events WHERE next_at IS NULL AND give_up_at < $1`, t.base.Now().Add(-keepUndelivered))
	return err
}

// An Undelivered is an event that its receiver has not accepted.
type Undelivered struct {
	Number    int64
	ID        ID
	Type      Type
	Created   time.Time
	Attempts  int
	Next      *time.Time // nil once given up
	LastError string
}

// Undelivered lists a service's, oldest first, from after a Number.
func (t *Transmitter) Undelivered(ctx context.Context, service id.Service, after int64, limit int) ([]Undelivered, error) {
	if _, err := t.federation.Service(ctx, t.base.DB, service); err != nil {
		return nil, err
	}
	return db.List(ctx, t.base.DB, pgx.RowToStructByPos[Undelivered], `
		SELECT number, id, type, created_at, attempts, next_at, last_error FROM events
		WHERE service_id = $1 AND number > $2 ORDER BY number LIMIT $3`, service, after, limit)
}

// Resend makes all of a service's undelivered events due, with a new retry
// period, and returns how many there are.
func (t *Transmitter) Resend(ctx context.Context, by audit.Actor, service id.Service) (count int64, err error) {
	now := t.base.Now()
	err = t.base.DB.InTx(ctx, func(tx db.Tx) error {
		if _, err := t.federation.Service(ctx, tx, service); err != nil {
			return err
		}
		tag, err := tx.Exec(ctx, `UPDATE events SET next_at = $2, give_up_at = $3 WHERE service_id = $1`, service, now, now.Add(retryPeriod))
		if err != nil {
			return fmt.Errorf("resending events: %w", err)
		}
		count = tag.RowsAffected()
		return t.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "event.resend", Object: service.String(), Detail: fmt.Sprint(count, " events")})
	})
	return count, err
}
