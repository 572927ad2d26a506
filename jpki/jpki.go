// Package jpki looks after phone certificates for life.
//
// machine.go is the whole lifecycle, and ledger.go the only code that changes a
// state. The other files decide which event happens: a signed application
// (application.go) and the session with the element that follows it (errand.go),
// an operator (operator.go), the card issuer (linkage.go), or time (time.go).
package jpki

import (
	"context"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/revocation"
	"github.com/inro-pki/inro/tsm"
)

// Parts are what the lifecycle works with.
type Parts struct {
	CA       *ca.Authority
	Elements *tsm.Elements
	Verifier *card.Verifier
	Register *card.Register
	Cards    *revocation.Cards

	Reminder    time.Duration // how long before expiry the holder is reminded
	CardRecheck time.Duration // how often OCSP is asked about a live certificate's card
}

// A Lifecycle is the entry to everything that happens to phone certificates.
type Lifecycle struct {
	base      base.Base
	parts     Parts
	sessions  *tsm.Sessions[procedure]
	searchKey keys.Secret
}

// Open returns the lifecycle and registers its background work.
func Open(ctx context.Context, b base.Base, p Parts) (*Lifecycle, error) {
	l := &Lifecycle{base: b, parts: p}
	l.sessions = tsm.NewSessions(p.Elements, errand{l})

	jobs.Handle(b.Jobs, func(ctx context.Context, _ revocation.CardsChanged) error { return l.FollowCards(ctx) })
	jobs.Handle(b.Jobs, func(ctx context.Context, _ erasureDue) error { return l.pushErasures(ctx) })
	for _, k := range kind.Both() {
		if p.Cards.HasOCSP(k) {
			b.Jobs.Every(time.Minute, "recheck "+string(k)+" cards by OCSP", func(ctx context.Context) error { return l.recheckCards(ctx, k) })
		}
	}
	b.Jobs.Every(time.Minute, "follow the cards", l.FollowCards)
	b.Jobs.Every(time.Minute, "revoke undelivered certificates", l.abandonUndelivered)
	b.Jobs.Every(time.Minute, "expire certificates", l.expire)
	b.Jobs.Every(time.Minute, "remind of expiry", l.remind)
	b.Jobs.Every(time.Minute, "push erase orders", l.pushErasures)

	var err error
	l.searchKey, err = b.Keys.Secret(ctx, "holder-search")
	return l, err
}
