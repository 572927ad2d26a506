package federation

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
)

// Faults of services.
var (
	ErrNoService = fault.New(fault.NotFound, "service_not_found", "there is no such service")
	ErrDisabled  = fault.New(fault.Forbidden, "service_disabled", "the service has been disabled")
	ErrNoSubject = fault.New(fault.NotFound, "subject_unknown", "this service has signed in nobody with that subject")
)

// A Service is a relying service, whatever its protocol.
type Service struct {
	ID   id.Service
	Name string // shown to holders on the login page and on the phone
}

const maxNameLength = 100

// Visible reports whether text is at most limit characters, none of them a
// control, invisible or direction-changing one, which could disguise it.
func Visible(text string, limit int) bool {
	hidden := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) }
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= limit && !strings.ContainsFunc(text, hidden)
}

// PutService adds a service, or renames it.
func (f *Federation) PutService(ctx context.Context, tx db.Tx, by audit.Actor, s Service) error {
	if strings.TrimSpace(s.Name) == "" || !Visible(s.Name, maxNameLength) {
		return fault.ErrInvalid.Withf("a service's name is 1 to %d visible characters", maxNameLength)
	}
	_, err := tx.Exec(ctx, `INSERT INTO services (id, name) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET name = $2`, s.ID, s.Name)
	if err != nil {
		return fmt.Errorf("storing a service: %w", err)
	}
	return f.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "service.put", Object: s.ID.String()})
}

// SetDisabled stops a service's logins, those under way included, and its events;
// or lets them go on.
func (f *Federation) SetDisabled(ctx context.Context, tx db.Tx, service id.Service, disabled bool) error {
	_, err := tx.Exec(ctx, `UPDATE services SET disabled = $2 WHERE id = $1`, service, disabled)
	return err
}

// Service returns a service.
func (f *Federation) Service(ctx context.Context, q db.Querier, service id.Service) (Service, error) {
	s := Service{ID: service}
	err := q.QueryRow(ctx, `SELECT name FROM services WHERE id = $1`, service).Scan(&s.Name)
	if db.NoRows(err) {
		return Service{}, ErrNoService
	}
	return s, err
}

// Pseudonym is the holder's identifier at one service. It outlasts their phones
// and cards, and no two services can match theirs.
func (f *Federation) Pseudonym(holder id.Holder, service id.Service) string {
	return hex.EncodeToString(f.pseudonyms.Derive(holder.String(), service.String()))
}

// Meet notes that a service has been given a holder's pseudonym, and returns it.
func (f *Federation) Meet(ctx context.Context, tx db.Querier, holder id.Holder, service id.Service) (string, error) {
	subject := f.Pseudonym(holder, service)
	_, err := tx.Exec(ctx, `INSERT INTO service_users (holder_id, service_id, subject) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`, holder, service, subject)
	if err != nil {
		return "", fmt.Errorf("noting a service's user: %w", err)
	}
	return subject, nil
}

// HolderOf returns the holder whom a service knows by a pseudonym.
func (f *Federation) HolderOf(ctx context.Context, service id.Service, subject string) (id.Holder, error) {
	var holder id.Holder
	if !Visible(subject, 255) {
		return holder, ErrNoSubject
	}
	err := f.base.DB.QueryRow(ctx, `SELECT holder_id FROM service_users WHERE subject = $1 AND service_id = $2`, subject, service).Scan(&holder)
	if db.NoRows(err) {
		return holder, ErrNoSubject
	}
	return holder, err
}

// ServicesOf lists the services that know a holder.
func (f *Federation) ServicesOf(ctx context.Context, q db.Querier, holder id.Holder) ([]Service, error) {
	return db.List(ctx, q, pgx.RowToStructByPos[Service],
		`SELECT s.id, s.name FROM service_users u JOIN services s ON s.id = u.service_id WHERE holder_id = $1 ORDER BY s.name, s.id`, holder)
}
