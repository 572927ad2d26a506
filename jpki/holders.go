package jpki

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/jpki/profile"
)

// ErrNoHolder is the fault of naming someone who has never enrolled.
var ErrNoHolder = fault.New(fault.NotFound, "holder_not_found", "there is no such holder")

// A Holder is someone who has enrolled a phone.
type Holder struct {
	ID           id.Holder
	Items        profile.Items // as in their latest sign certificate
	Certificates []Certificate // the live ones first
}

func itemsPlace(holder id.Holder) string { return "holders/" + holder.String() }

func (l *Lifecycle) searchDigests(name string, birth profile.Birth) [][]byte {
	var digests [][]byte
	for _, form := range profile.SearchForms(name) {
		digests = append(digests, l.searchKey.Derive(birth.Digits(), form)[:16])
	}
	return digests
}

// remember keeps the holder's four items for the call centre. Earlier names stay
// searchable: a caller may not know which one their phone has.
func (g *ledger) remember(ctx context.Context, cardSign *x509.Certificate) error {
	items, err := profile.FromCertificate(cardSign)
	if err != nil {
		return err
	}
	sealed, err := keys.SealJSON(g.base.Keys.Sealer, itemsPlace(g.id), items)
	if err != nil {
		return err
	}
	_, err = g.tx.Exec(ctx, `
		WITH kept AS (UPDATE holders SET sealed_items = $2 WHERE id = $1)
		INSERT INTO holder_search (digest, holder_id) SELECT unnest($3::bytea[]), $1 ON CONFLICT DO NOTHING`,
		g.id, sealed, g.searchDigests(items.Name, items.Birth))
	if err != nil {
		return fmt.Errorf("storing a holder's details: %w", err)
	}
	return nil
}

func (l *Lifecycle) items(ctx context.Context, holder id.Holder) (profile.Items, error) {
	var sealed []byte
	err := l.base.DB.QueryRow(ctx, `SELECT sealed_items FROM holders WHERE id = $1 AND sealed_items IS NOT NULL`, holder).Scan(&sealed)
	if db.NoRows(err) {
		return profile.Items{}, ErrNoHolder
	}
	if err != nil {
		return profile.Items{}, fmt.Errorf("loading a holder: %w", err)
	}
	return keys.OpenJSON[profile.Items](l.base.Keys.Sealer, itemsPlace(holder), sealed)
}

// A Search finds holders by the card issuer's reference, or else by name and
// birth date. A name is matched whatever its spaces, width and variant kanji.
type Search struct {
	Reference string
	Name      string
	Birth     profile.Birth
}

// FindHolders returns up to 50 matches. Each one shown is audited.
func (l *Lifecycle) FindHolders(ctx context.Context, by audit.Actor, s Search) ([]Holder, error) {
	ids, err := l.match(ctx, s)
	if err != nil {
		return nil, err
	}
	var found []Holder
	for _, holder := range ids {
		h := Holder{ID: holder}
		if h.Items, err = l.items(ctx, holder); errors.Is(err, ErrNoHolder) {
			continue
		} else if err != nil {
			return nil, err
		}
		if h.Certificates, err = l.CertificatesOf(ctx, holder); err != nil {
			return nil, err
		}
		if err := l.base.Audit(ctx, l.base.DB, audit.Record{Actor: by, Action: "holder.view", Holder: holder}); err != nil {
			return nil, err
		}
		found = append(found, h)
	}
	return found, nil
}

func (l *Lifecycle) match(ctx context.Context, s Search) ([]id.Holder, error) {
	if s.Reference != "" {
		holder, err := l.parts.Register.HolderByReference(s.Reference)
		return []id.Holder{holder}, err
	}
	ids, err := db.List(ctx, l.base.DB, pgx.RowTo[id.Holder],
		`SELECT DISTINCT holder_id FROM holder_search WHERE digest = ANY($1) ORDER BY holder_id LIMIT 50`, l.searchDigests(s.Name, s.Birth))
	if err != nil {
		return nil, fmt.Errorf("searching for holders: %w", err)
	}
	return ids, nil
}
