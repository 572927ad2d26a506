// Package federation signs holders in to relying services. It knows services,
// logins and pseudonyms; the protocols are in the packages below it.
package federation

import (
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/jpki"
)

// A Federation is the services and their logins.
type Federation struct {
	base       base.Base
	lifecycle  *jpki.Lifecycle
	pseudonyms keys.Secret
}

// Open returns the database's federation.
func Open(ctx context.Context, b base.Base, lifecycle *jpki.Lifecycle) (*Federation, error) {
	b.Jobs.Every(10*time.Minute, "forget old logins", func(ctx context.Context) error {
		_, err := b.DB.Exec(ctx, `DELETE FROM logins WHERE expires_at < $1`, b.Now().Add(-time.Hour))
		return err
	})
	pseudonyms, err := b.Keys.Secret(ctx, "pseudonyms")
	return &Federation{b, lifecycle, pseudonyms}, err
}

// A Service is a relying service, whatever its protocol.
type Service struct {
	ID   id.Service
	Name string // shown to holders on the login page and on the phone
}

const maxNameLength = 100

// PutService adds a service, or renames it.
func (f *Federation) PutService(ctx context.Context, tx db.Tx, by audit.Actor, s Service) error {
	// Invisible and direction-changing characters would let a name pass for another.
	hidden := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) }
	if strings.TrimSpace(s.Name) == "" || utf8.RuneCountInString(s.Name) > maxNameLength || strings.ContainsFunc(s.Name, hidden) {
		return fault.ErrInvalid.Withf("a service's name is 1 to %d visible characters", maxNameLength)
	}
	_, err := tx.Exec(ctx, `INSERT INTO services (id, name) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET name = $2`, s.ID, s.Name)
	if err != nil {
		return fmt.Errorf("storing a service: %w", err)
	}
	return f.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "service.put", Object: s.ID.String()})
}

// Pseudonym is the holder's identifier at one service. It outlasts their phones
// and cards, and no two services can match theirs.
func (f *Federation) Pseudonym(holder id.Holder, service id.Service) string {
	return hex.EncodeToString(f.pseudonyms.Derive(holder.String(), service.String()))
}

// Stands reports whether the certificate behind an approval is still usable.
func (f *Federation) Stands(ctx context.Context, a Approval) (bool, error) {
	_, err := f.lifecycle.Usable(ctx, a.Key)
	if refused := fault.From(err) != nil; refused {
		return false, nil //nolint:nilerr // a refusal is the answer
	}
	return err == nil, err
}
