package jpki

import (
	"context"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/sp"
)

// reset gives the holder's live keys new temporary PINs. The old PINs stand
// until the app uses these, so a reset that is cut off changes nothing.
func (e errand) reset(ctx context.Context, s *session) (sp.Task, error) {
	p := &s.Work
	var task sp.Task
	err := e.underMandate(ctx, s, func(g *ledger) error {
		for _, k := range p.Kinds {
			c := g.find(liveOf(k))
			if !holds(p.Kept, c.Key) {
				return ErrVoided
			}
			parcel := newParcel(applet.Key{ID: c.Key, Kind: k})
			p.Parcels, task = append(p.Parcels, parcel), append(task, sp.ResetPIN(parcel.Key, parcel.TemporaryPIN))
		}
		return nil
	})
	return task, err
}

// PINReset is the job that the reset of a key's PIN queues.
type PINReset struct {
	Key   id.Key `json:"key"`
	Count int    `json:"count"` // the certificate's PINResets after it
}

// Kind implements jobs.Job.
func (PINReset) Kind() string { return "pin_reset" }

// releaseReset lets the app have the temporary PINs that the element has taken.
func (e errand) releaseReset(ctx context.Context, s *session) error {
	p := &s.Work
	var keys []Certificate
	err := e.underMandate(ctx, s, func(g *ledger) error {
		for _, parcel := range p.Parcels {
			c := g.find(withKey(parcel.Key.ID))
			if c == nil {
				return ErrVoided
			}
			keys = append(keys, *c)
			if _, err := g.tx.Exec(ctx, `UPDATE phone_certificates SET pin_resets = pin_resets + 1 WHERE key_id = $1`, c.Key); err != nil {
				return err
			}
			if err := g.base.Jobs.Add(ctx, g.tx, PINReset{c.Key, c.PINResets + 1}); err != nil {
				return err
			}
			if err := g.audit(ctx, *c, "reset_pin", ""); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	// An app that was cut off before it saw the certificates needs them too.
	for i, c := range keys {
		signed, err := e.parts.CA.Sign(ctx, c.Serial)
		if err != nil {
			return err
		}
		p.Parcels[i].Certificate = signed.Certificate
	}
	p.Done = true
	return nil
}
