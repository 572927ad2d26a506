package jpki

import (
	"context"
	"fmt"
	"time"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
)

// A ledger is one holder's pending and live certificates, locked for a
// transaction. Every change of state goes through one, so changes to a holder
// happen one after another, each with its status, its audit record and its jobs.
type ledger struct {
	*Lifecycle
	tx    db.Tx
	by    party
	id    id.Holder
	certs []Certificate

	voidBefore int64
}

// A party is whoever causes changes.
type party struct {
	actor audit.Actor
	// present is the element that they are in a session with. It is erased in
	// that session, so a push message is needed only if the session breaks.
	present id.Element
}

var system = party{actor: audit.System}

// withLedger runs change in a transaction of its own.
func (l *Lifecycle) withLedger(ctx context.Context, holder id.Holder, by party, change func(*ledger) error) error {
	return l.base.DB.InTx(ctx, func(tx db.Tx) error {
		g := &ledger{Lifecycle: l, tx: tx, by: by, id: holder}
		err := tx.QueryRow(ctx, `
			INSERT INTO holders (id) VALUES ($1) ON CONFLICT (id) DO UPDATE SET void_before = holders.void_before RETURNING void_before`,
			holder).Scan(&g.voidBefore)
		if err != nil {
			return fmt.Errorf("locking a holder: %w", err)
		}
		if g.certs, err = certificates(ctx, tx, `holder_id = $1 AND (live OR state = 'pending') ORDER BY kind DESC, created_at`, holder); err != nil {
			return err
		}
		// Time comes before any other event, whether or not the chore has run.
		now := l.base.Now()
		if err := g.apply(ctx, timeUp, func(c Certificate) bool { return now.After(c.NotAfter) }); err != nil {
			return err
		}
		return change(g)
	})
}

// applyTo makes one change to one certificate.
func (l *Lifecycle) applyTo(ctx context.Context, c Certificate, by party, ch change) error {
	return l.withLedger(ctx, c.Holder, by, func(g *ledger) error { return g.apply(ctx, ch, withKey(c.Key)) })
}

// A filter picks certificates from a ledger.
type filter func(Certificate) bool

func all(Certificate) bool { return true }

func withKey(key id.Key) filter { return func(c Certificate) bool { return c.Key == key } }

func liveOf(k kind.Kind) filter {
	return func(c Certificate) bool { return c.Kind == k && c.State.Live() }
}

// find returns the first certificate that the filter picks, or nil.
func (g *ledger) find(pick filter) *Certificate {
	for i, c := range g.certs {
		if pick(c) {
			return &g.certs[i]
		}
	}
	return nil
}

// apply makes a change to each picked certificate that the machine allows it for.
func (g *ledger) apply(ctx context.Context, ch change, pick filter) error {
	for i, c := range g.certs {
		if to, ok := next(c.Kind, c.State, ch.event); ok && pick(c) {
			if err := g.move(ctx, c, to, ch); err != nil {
				return fmt.Errorf("%s %s: %w", ch.event, c.Serial, err)
			}
			g.certs[i].State, g.certs[i].Cause, g.certs[i].Version = to, ch.cause, c.Version+1
		}
	}
	return nil
}

// CertificateChanged is the job that each change of a delivered certificate queues.
type CertificateChanged struct {
	Holder  id.Holder     `json:"holder"`
	Key     id.Key        `json:"key"`
	Of      kind.Kind     `json:"kind"`
	Serial  serial.Number `json:"serial"`
	Version int           `json:"version"`
	From    State         `json:"from"`
	To      State         `json:"to"`
	Cause   Cause         `json:"cause"`
	At      time.Time     `json:"at"`
}

// Kind implements jobs.Job.
func (CertificateChanged) Kind() string { return "certificate_changed" }

// erasureDue is the job that an ended certificate queues.
type erasureDue struct{ jobs.Push }

func (erasureDue) Kind() string { return "erasure_due" }

func (g *ledger) move(ctx context.Context, c Certificate, to State, ch change) error {
	now := g.base.Now()
	var pushAt *time.Time
	switch {
	case to.Ended() && c.Element == g.by.present:
		pushAt = new(now.Add(time.Minute))
	case to.Ended():
		pushAt = &now
		if err := g.base.Jobs.Add(ctx, g.tx, erasureDue{}); err != nil {
			return err
		}
	}
	_, err := g.tx.Exec(ctx, `UPDATE phone_certificates SET state = $2, cause = $3, version = version + 1, changed_at = $4, push_at = $5 WHERE key_id = $1`,
		c.Key, to, ch.cause, now, pushAt)
	if err != nil {
		return err
	}
	if status, changes := to.status(); changes {
		if err := g.parts.CA.SetStatus(ctx, g.tx, c.Serial, status, ch.reason); err != nil {
			return err
		}
	}
	// Nobody has relied on a certificate that was never delivered.
	if c.State != Pending || to == Active {
		news := CertificateChanged{c.Holder, c.Key, c.Kind, c.Serial, c.Version + 1, c.State, to, ch.cause, now}
		if err := g.base.Jobs.Add(ctx, g.tx, news); err != nil {
			return err
		}
	}
	return g.audit(ctx, c, string(ch.event), fmt.Sprintf("%s to %s: %s", c.State, to, ch.cause))
}

func (g *ledger) audit(ctx context.Context, c Certificate, verb, detail string) error {
	return g.base.Audit(ctx, g.tx, audit.Record{
		Actor: g.by.actor, Action: audit.Action("certificate." + verb), Holder: g.id, Object: c.Serial.String(), Detail: detail,
	})
}

// voidSessions stops every session that has started so far from getting keys or
// lifting a hold. The phone that was lost or given up may be running one, and
// may be keeping back an application that the card has signed.
func (g *ledger) voidSessions(ctx context.Context) error {
	if _, err := g.tx.Exec(ctx, `UPDATE holders SET void_before = nextval('turns') WHERE id = $1`, g.id); err != nil {
		return fmt.Errorf("voiding a holder's sessions: %w", err)
	}
	return nil
}

// holdAll is the loss of a phone.
func (g *ledger) holdAll(ctx context.Context) error {
	if err := g.voidSessions(ctx); err != nil {
		return err
	}
	if err := g.base.Audit(ctx, g.tx, audit.Record{Actor: g.by.actor, Action: "holder.hold", Holder: g.id}); err != nil {
		return err
	}
	if err := g.apply(ctx, undelivered, all); err != nil {
		return err
	}
	return g.apply(ctx, phoneLost, all)
}
