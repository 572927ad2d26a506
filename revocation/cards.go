package revocation

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/alarm"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
)

// ErrCardUnknown means that nothing recent vouches for a card certificate.
var ErrCardUnknown = fault.New(fault.Unavailable, "card_status_unknown", "the card issuer has not confirmed that the card is valid; try again later")

// Why status data was refused. These are the codes of alarms.
var (
	errUnreachable = fault.New(fault.Unavailable, "status_unreachable", "the card issuer's status data cannot be fetched")
	errUnreadable  = fault.New(fault.Refused, "status_unreadable", "the card issuer's status data cannot be read")
	errBadlySigned = fault.New(fault.Refused, "status_badly_signed", "the card issuer's status data is not signed by a trust anchor")
	errStale       = fault.New(fault.Refused, "status_stale", "the card issuer's status data is not current")
	errRolledBack  = fault.New(fault.Conflict, "status_rolled_back", "the card issuer's status data is older than what is known")
)

// skew is how far the card issuer's clock may be ahead of ours.
const skew = 5 * time.Minute

// A Source says whom to trust for one kind of card certificate, and where its
// status is told.
type Source struct {
	Anchors []*x509.Certificate
	OCSP    string
	CRLs    []string // URLs, files or glob patterns
	// SharedCRLs says that a CRL also covers the certificates of the other CA
	// generations that have its issuer's name.
	SharedCRLs bool
}

// Cards learns the status of card certificates, from CRLs, OCSP and events. A
// revocation from any of them is final. Between holds and releases the newest wins.
type Cards struct {
	base    base.Base
	sources kind.Pair[Source]
}

// NewCards fetches the sources' CRLs at each interval.
func NewCards(b base.Base, sources kind.Pair[Source], interval time.Duration) *Cards {
	c := &Cards{b, sources}
	b.Jobs.Every(interval, "fetch the card issuer's CRLs", c.FetchCRLs)
	return c
}

// A Card names a card certificate. Generations of a CA share one name, and so
// one series of serials.
type Card struct {
	Kind   kind.Kind
	Serial serial.Number
}

// A CardStatus is Good, Held or Revoked.
type CardStatus struct {
	Status ca.Status
	Reason ca.Reason
}

func listedAs(reason int) CardStatus {
	if ca.Reason(reason) == ca.CertificateHold {
		return CardStatus{ca.Held, ca.CertificateHold}
	}
	return CardStatus{ca.Revoked, ca.Reason(reason)}
}

// Known is what has been learnt so far. Good here means only that nothing else
// is known; Check says whether the issuer vouches for it.
func (c *Cards) Known(ctx context.Context, q db.Querier, card Card) (CardStatus, error) {
	status := CardStatus{Status: ca.Good}
	err := q.QueryRow(ctx, `SELECT status, reason FROM card_statuses WHERE kind = $1 AND serial = $2`, card.Kind, card.Serial).
		Scan(&status.Status, &status.Reason)
	if err != nil && !db.NoRows(err) {
		return CardStatus{}, fmt.Errorf("looking up a card's status: %w", err)
	}
	return status, nil
}

// GoodSince reports whether no hold or revocation is known to have been in force since a time.
func (c *Cards) GoodSince(ctx context.Context, card Card, since time.Time) (bool, error) {
	var good bool
	err := c.base.DB.QueryRow(ctx, `SELECT NOT EXISTS (SELECT FROM card_statuses WHERE kind = $1 AND serial = $2 AND (status <> 'good' OR as_of > $3))`,
		card.Kind, card.Serial, since).Scan(&good)
	return good, err
}

// Check returns a verified card certificate's status. It is Good only on the
// word of the OCSP responder or, if that cannot be had, of a current CRL that
// covers the certificate.
func (c *Cards) Check(ctx context.Context, card Card, cert, issuer *x509.Certificate) (CardStatus, error) {
	told, askErr := c.ask(ctx, card, issuer)
	if askErr != nil && fault.From(askErr) == nil {
		return CardStatus{}, askErr
	}
	// Coverage is read before status, so a CRL that arrives in between cannot
	// vouch for a certificate that it lists.
	vouched := askErr == nil
	if !vouched && !errors.Is(askErr, ErrCardUnknown) {
		var err error
		if vouched, err = c.covered(ctx, card.Kind, cert, issuer); err != nil {
			return CardStatus{}, err
		}
	}
	known, err := c.Known(ctx, c.base.DB, card)
	switch {
	case err != nil || known.Status != ca.Good:
		return known, err
	case askErr == nil:
		return told, nil
	case vouched:
		return known, nil
	}
	return CardStatus{}, ErrCardUnknown.Withf("its %s certificate has no current status", card.Kind)
}

// notAfterNow keeps a fast clock at the card issuer from outranking later news.
func (c *Cards) notAfterNow(t time.Time) time.Time {
	if now := c.base.Now(); t.After(now) {
		return now
	}
	return t
}

// CardsChanged is the job that a change of card status queues.
type CardsChanged struct{}

// Kind implements jobs.Job.
func (CardsChanged) Kind() string { return "cards_changed" }

// supersedes is the ON CONFLICT clause of every write to card_statuses.
const supersedes = `
	ON CONFLICT (kind, serial) DO UPDATE
	SET status = excluded.status, reason = excluded.reason, as_of = excluded.as_of, crl_id = excluded.crl_id
	WHERE card_statuses.status <> 'revoked' AND (excluded.status = 'revoked' OR excluded.as_of >= card_statuses.as_of)`

// write runs a statement on card_statuses, and queues the news of the rows it changed.
func (c *Cards) write(ctx context.Context, tx db.Tx, statement string, args ...any) (changed int64, err error) {
	tag, err := tx.Exec(ctx, `WITH changed AS (`+statement+` RETURNING kind, serial)
		INSERT INTO card_changes (kind, serial) SELECT kind, serial FROM changed`, args...)
	if err != nil {
		return 0, fmt.Errorf("recording card status: %w", err)
	}
	if tag.RowsAffected() == 0 {
		return 0, nil
	}
	return tag.RowsAffected(), c.base.Jobs.Add(ctx, tx, CardsChanged{})
}

func (c *Cards) record(ctx context.Context, tx db.Tx, card Card, s CardStatus, asOf time.Time) (changed bool, err error) {
	n, err := c.write(ctx, tx, `INSERT INTO card_statuses (kind, serial, status, reason, as_of) VALUES ($1, $2, $3, $4, $5)`+supersedes,
		card.Kind, card.Serial, s.Status, s.Reason, asOf)
	return n > 0, err
}

// Follow passes every changed card to follow, in batches. A change is forgotten
// only once follow has succeeded with it.
func (c *Cards) Follow(ctx context.Context, follow func(context.Context, []Card) error) error {
	type change struct {
		ID int64
		Card
	}
	return jobs.Drain(func() (int, error) {
		changes, err := db.List(ctx, c.base.DB, pgx.RowToStructByPos[change], `SELECT id, kind, serial FROM card_changes ORDER BY id LIMIT 10000`)
		if err != nil || len(changes) == 0 {
			return 0, err
		}
		ids, cards := make([]int64, len(changes)), make([]Card, len(changes))
		for i, ch := range changes {
			ids[i], cards[i] = ch.ID, ch.Card
		}
		if err := follow(ctx, cards); err != nil {
			return 0, err
		}
		_, err = c.base.DB.Exec(ctx, `DELETE FROM card_changes WHERE id = ANY($1)`, ids)
		return len(changes), err
	})
}

// watch raises a source's alarm if its data was refused, and clears it if not.
// It returns err.
func (c *Cards) watch(ctx context.Context, source string, err error) error {
	if err == nil {
		return alarm.Clear(ctx, c.base.DB, source)
	}
	if f := fault.From(err); f != nil && ctx.Err() == nil {
		if err := alarm.Raise(ctx, c.base, source, f.Code, f.Error()); err != nil {
			return err
		}
	}
	return err
}
