package jpki

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	"slices"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/jpki/profile"
	"github.com/inro-pki/inro/revocation"
	"github.com/inro-pki/inro/tsm"
)

// Faults of applications.
var (
	ErrNotAwaited  = fault.New(fault.Conflict, "application_not_awaited", "this session takes no application, or has one already")
	ErrUnapplied   = fault.New(fault.Conflict, "application_required", "this session needs its signed application first")
	ErrVoided      = fault.New(fault.Conflict, "application_voided", "a hold, a revocation or another attempt has overtaken this one; apply again")
	ErrCardNeeded  = fault.New(fault.Refused, "card_required", "a phone certificate cannot stand in for the card here")
	ErrSignNeeded  = fault.New(fault.Refused, "sign_key_required", "the auth key can revoke only when there is no valid sign key")
	ErrCardRevoked = fault.New(fault.Refused, "card_revoked", "the card's certificate has been revoked")
	ErrCardHeld    = fault.New(fault.Refused, "card_on_hold", "the card's certificate is on hold")
	ErrOtherHolder = fault.New(fault.Refused, "card_of_other_holder", "the certificates in this phone belong to another holder")
	ErrNotEnrolled = fault.New(fault.Conflict, "not_enrolled", "this phone has no such certificate in force; enrol it")
)

// An Application authorises a session.
type Application struct {
	Signature []byte // CMS over the session's statement
	CardAuth  []byte // the card's auth certificate; needed to enrol
}

// Apply checks a session's application. A hold or a revocation takes effect
// here; other purposes go on by SERAM. A refusal leaves the session as it was,
// and the same application may be sent again.
func (l *Lifecycle) Apply(ctx context.Context, t tsm.Ticket, a Application) (View, error) {
	digest := sha256.Sum256(a.Signature)
	s, err := l.sessions.Update(ctx, t, func(s *session) error {
		p := &s.Work
		switch {
		case p.Mandate != nil && bytes.Equal(p.Mandate.Digest, digest[:]):
			return nil
		case p.Mandate != nil || !purposes[p.Purpose].signed:
			return ErrNotAwaited
		case l.base.Now().After(p.ApplyBy):
			return tsm.ErrExpired
		}
		signer, err := signerOf(a.Signature, l.statement(s))
		if err != nil {
			return err
		}
		p.Mandate = &mandate{Digest: digest[:]}
		var phoneKey *Certificate
		if l.parts.CA.IssuerOf(signer) != nil {
			phoneKey, err = l.mandateOfPhone(ctx, s, signer)
		} else {
			err = l.mandateOfCard(ctx, s, signer, a.CardAuth)
		}
		if err != nil {
			return err
		}
		if err := l.checkOwner(ctx, s); err != nil {
			return err
		}
		return l.withLedger(ctx, p.Mandate.Holder, partyOf(s), func(g *ledger) error { return g.accept(ctx, s, phoneKey) })
	})
	if err != nil {
		return View{}, err
	}
	return l.view(s), nil
}

func (l *Lifecycle) mandateOfPhone(ctx context.Context, s *session, signer *x509.Certificate) (*Certificate, error) {
	if !purposes[s.Work.Purpose].phoneMaySign {
		return nil, ErrCardNeeded
	}
	c, err := l.usableByCertificate(ctx, signer)
	if err != nil {
		return nil, err
	}
	if c.Element != s.Element {
		return nil, ErrOtherTarget.Withf("a phone's key signs only for its own element")
	}
	s.Work.Mandate.Actor, s.Work.Mandate.Holder = audit.By("phone", c.Serial), c.Holder
	return &c, nil
}

func (l *Lifecycle) mandateOfCard(ctx context.Context, s *session, signer *x509.Certificate, auth []byte) error {
	m := s.Work.Mandate
	m.Card.Sign = signer.Raw
	if slices.Contains(purposes[s.Work.Purpose].generates, kind.Auth) {
		if m.Card.Auth = auth; len(auth) == 0 {
			return fault.ErrInvalid.Withf("enrolling needs the card's auth certificate")
		}
	}
	certs, err := l.verifyCard(m)
	if err != nil {
		return err
	}
	if _, err := profile.FromCertificate(signer); err != nil {
		return card.ErrWrong.Withf("%v", err)
	}
	if m.Holder, err = l.parts.Register.Holder(ctx, certs...); err != nil {
		return err
	}
	m.Actor = audit.By("card", certs[0].Serial)
	return l.checkCardStatus(ctx, certs)
}

// verifyCard verifies a mandate's card certificates as of now, sign first.
func (l *Lifecycle) verifyCard(m *mandate) ([]card.Certificate, error) {
	var certs []card.Certificate
	for _, k := range kind.Both() {
		der := *m.Card.Of(k)
		if der == nil {
			continue
		}
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, card.ErrWrong.Withf("the %s certificate is not X.509 in DER", k)
		}
		if l.parts.CA.IssuerOf(cert) != nil {
			return nil, ErrCardNeeded
		}
		verified, err := l.parts.Verifier.Verify(cert, k, l.base.Now())
		if err != nil {
			return nil, err
		}
		certs = append(certs, verified)
	}
	return certs, nil
}

func cardOf(c card.Certificate) revocation.Card {
	return revocation.Card{Kind: c.Kind, Serial: c.Serial}
}

// checkCardStatus needs the card issuer's word that each certificate is good.
func (l *Lifecycle) checkCardStatus(ctx context.Context, certs []card.Certificate) error {
	for _, c := range certs {
		status, err := l.parts.Cards.Check(ctx, cardOf(c), c.X509, c.Issuer)
		if err != nil {
			return err
		}
		if err := cardFault(c.Kind, status); err != nil {
			return err
		}
	}
	return nil
}

func cardFault(k kind.Kind, s revocation.CardStatus) error {
	switch s.Status {
	case ca.Good:
		return nil
	case ca.Held:
		return ErrCardHeld.Withf("the %s certificate", k)
	default:
		return ErrCardRevoked.Withf("the %s certificate", k)
	}
}

// checkOwner refuses to manage one holder's phone with another's card. Only an
// enrolment may take a phone over.
func (l *Lifecycle) checkOwner(ctx context.Context, s *session) error {
	if s.Element == "" || s.Work.Purpose == Enrol {
		return nil
	}
	certs, err := l.onElement(ctx, s.Element)
	// A renewal may keep the PIN, so even an ended key of another's stands in its way.
	foreign := func(c Certificate) bool {
		return c.Holder != s.Work.Mandate.Holder && (c.State.Live() || s.Work.Purpose == Renew)
	}
	if slices.ContainsFunc(certs, foreign) {
		return ErrOtherHolder
	}
	return err
}

// accept commits a verified application, its effect and the use of its challenge.
func (g *ledger) accept(ctx context.Context, s *session, phoneKey *Certificate) error {
	p := &s.Work
	if phoneKey != nil {
		if c := g.find(withKey(phoneKey.Key)); c == nil || c.State != Active {
			return ErrVoided
		}
		if sign := g.find(liveOf(kind.Sign)); p.Purpose == Revoke && phoneKey.Kind == kind.Auth && sign != nil && sign.State == Active {
			return ErrSignNeeded
		}
	}
	err := g.base.Audit(ctx, g.tx, audit.Record{
		Actor: g.by.actor, Action: "application.accept", Holder: g.id, Object: string(s.Element), Detail: string(p.Purpose),
	})
	if err != nil {
		return err
	}
	switch p.Purpose {
	case Hold:
		err = g.holdAll(ctx)
	case Revoke:
		if err = g.voidSessions(ctx); err == nil {
			err = g.apply(ctx, holderAsked, func(c Certificate) bool {
				return slices.Contains(p.Kinds, c.Kind) && (s.Element == "" || c.Element == s.Element)
			})
		}
	default:
		err = g.checkStanding(s)
	}
	if err != nil {
		return err
	}
	p.Done = s.Element == ""
	return g.sessions.Save(ctx, g.tx, s)
}

// checkStanding checks that no hold or revocation has overtaken the session, and
// that the element has the live certificates that it works on.
func (g *ledger) checkStanding(s *session) error {
	if s.Work.Turn < g.voidBefore {
		return ErrVoided
	}
	var needed []kind.Kind
	switch s.Work.Purpose {
	case Resume:
		needed = []kind.Kind{kind.Auth}
	case ResetPIN:
		needed = s.Work.Kinds
	default:
	}
	for _, k := range needed {
		if c := g.find(liveOf(k)); c == nil || c.Element != s.Element {
			return ErrNotEnrolled.Withf("%s", k)
		}
	}
	return nil
}
