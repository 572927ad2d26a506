package jpki

import (
	"context"
	"crypto/x509"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/revocation"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/sp"
)

// ErrTooLarge is the fault of four items that no real card has.
var ErrTooLarge = fault.New(fault.Refused, "certificate_too_large", "the name and address are too long for a phone certificate")

// An enrolment has three steps: generate, issue, deliver. Until the last one
// commits, the new keys are locked and the holder's old certificates untouched.

func (e errand) generate(ctx context.Context, s *session) (sp.Task, error) {
	if s.Work.Purpose == Resume { // the inventory may have shown that the auth key is gone
		if err := e.underMandate(ctx, s, func(*ledger) error { return nil }); err != nil {
			return nil, err
		}
	}
	var task sp.Task
	for _, k := range purposes[s.Work.Purpose].generates {
		parcel := newParcel(applet.Key{ID: id.New[id.Key](), Kind: k})
		s.Work.Parcels = append(s.Work.Parcels, parcel)
		task = append(task, sp.Generate(parcel.Key))
	}
	return task, nil
}

// issue certifies the keys that the element has just made and proved.
func (e errand) issue(ctx context.Context, s *session, r sp.Result) (sp.Task, error) {
	p := &s.Work
	cards, err := e.verifyCard(p.Mandate) // in the order of the parcels: sign, then auth
	if err != nil {
		return nil, err
	}
	drafts := make([]*ca.Draft, len(p.Parcels))
	for i, parcel := range p.Parcels {
		drafts[i], err = e.parts.CA.Draft(ca.Request{
			Kind: parcel.Key.Kind, Holder: p.Mandate.Holder, PublicKey: r.PublicKeys[parcel.Key.ID], Card: cards[i].X509,
		})
		if err != nil {
			return nil, err
		}
		if drafts[i].Size > applet.MaxCertificateSize {
			return nil, ErrTooLarge.Withf("it would have %d bytes, and the applet holds %d", drafts[i].Size, applet.MaxCertificateSize)
		}
	}
	serials := make([]serial.Number, len(drafts))
	err = e.underMandate(ctx, s, func(g *ledger) error {
		for i, parcel := range p.Parcels {
			if serials[i], err = g.reserve(ctx, s.Element, parcel.Key, drafts[i], cards[i]); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	var task sp.Task
	for i, parcel := range p.Parcels {
		signed, err := e.parts.CA.Sign(ctx, serials[i])
		if err != nil {
			return nil, err
		}
		p.Parcels[i].Certificate = signed.Certificate
		task = append(task, sp.Personalize(parcel.Key, signed.Certificate, signed.Issuer, parcel.TemporaryPIN))
	}
	p.Stage = writing
	return task, nil
}

// reserve puts a new certificate on record as Pending. A key gets one serial,
// however often the step is repeated.
func (g *ledger) reserve(ctx context.Context, element id.Element, key applet.Key, d *ca.Draft, from card.Certificate) (serial.Number, error) {
	earlier, err := certificates(ctx, g.tx, `key_id = $1`, key.ID)
	switch {
	case err != nil:
		return "", err
	case len(earlier) > 0 && earlier[0].State.Ended():
		return "", ErrVoided
	case len(earlier) > 0:
		return earlier[0].Serial, nil
	}
	if err := g.parts.CA.Reserve(ctx, g.tx, d); err != nil {
		return "", err
	}
	_, err = g.tx.Exec(ctx, `
		INSERT INTO phone_certificates (key_id, holder_id, kind, serial, element_id, card_serial, card_issuer,
			state, cause, created_at, changed_at, card_checked_at, not_after, remind_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, 'applied', $9, $9, $9, $10, $11)`,
		key.ID, g.id, key.Kind, d.Serial, element, from.Serial, []byte(revocation.HashKey(from.Issuer)),
		Pending, g.base.Now(), d.NotAfter, d.NotAfter.Add(-g.parts.Reminder).Truncate(time.Second))
	if err != nil {
		return "", fmt.Errorf("recording a phone certificate: %w", err)
	}
	detail := fmt.Sprintf("%s, in element %s, from card certificate %s", key.Kind, element, from.Serial)
	return d.Serial, g.audit(ctx, Certificate{Serial: d.Serial}, "issue", detail)
}

// deliver commits the enrolment, now that the element holds the certificates.
// That releases the temporary PINs. What it ended in this element is then erased.
func (e errand) deliver(ctx context.Context, s *session) (sp.Task, error) {
	p := &s.Work
	cards, err := e.verifyCard(p.Mandate)
	if err != nil {
		return nil, err
	}
	if err := e.checkCardStatus(ctx, cards); err != nil {
		return nil, err
	}
	if err := e.underMandate(ctx, s, func(g *ledger) error { return g.activate(ctx, p, cards[0].X509) }); err != nil {
		return nil, err
	}
	p.Stage, p.Done = erasing, true

	// A new key may have been superseded already. It stays until the next contact,
	// so that the app can finish.
	certs, err := e.onElement(ctx, s.Element)
	var task sp.Task
	for _, c := range certs {
		if c.State.Ended() && !p.inParcels(c) {
			task = append(task, sp.Erase(c.Key))
		}
	}
	return task, err
}

func (g *ledger) activate(ctx context.Context, p *procedure, cardSign *x509.Certificate) error {
	for _, parcel := range p.Parcels {
		fresh := g.find(withKey(parcel.Key.ID))
		if fresh == nil {
			return ErrVoided
		}
		if fresh.State != Pending {
			continue // a repeated report
		}
		if err := g.apply(ctx, superseded, liveOf(fresh.Kind)); err != nil {
			return err
		}
		if err := g.apply(ctx, delivered, withKey(fresh.Key)); err != nil {
			return err
		}
	}
	if p.Purpose == Resume {
		if err := g.apply(ctx, phoneFound, liveOf(kind.Auth)); err != nil {
			return err
		}
	}
	return g.remember(ctx, cardSign)
}
