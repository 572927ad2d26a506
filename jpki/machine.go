package jpki

import (
	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/kind"
)

// A State is where a phone certificate is in its life.
type State string

// The states. Only Active certificates can be used.
const (
	Pending      State = "pending" // on record, and perhaps in the element, but locked
	Active       State = "active"
	HeldByHolder State = "held_by_holder" // the phone was reported lost
	HeldByCard   State = "held_by_card"   // its card certificate is on hold
	HeldByBoth   State = "held_by_both"
	Revoked      State = "revoked"
	Expired      State = "expired"
)

// Ended reports whether the state is final. An ended certificate's key is to be erased.
func (s State) Ended() bool { return s == Revoked || s == Expired }

// Live reports whether the certificate is in force, on hold or not. A holder has
// at most one live certificate of each kind.
func (s State) Live() bool { return s != Pending && !s.Ended() }

type event string

const (
	activate    event = "activate"
	abandon     event = "abandon"
	hold        event = "hold"
	resume      event = "resume"
	cardHold    event = "card_hold"
	cardRelease event = "card_release"
	revoke      event = "revoke"
	expire      event = "expire"
)

type transition struct {
	from State
	on   event
	to   State
	only kind.Kind // empty for both
}

// machine is the lifecycle. An event that is not listed for a state leaves the
// certificate as it is, which makes every event safe to repeat. A test keeps the
// diagram in docs/lifecycle.md equal to this table.
var machine = []transition{
	{from: Pending, on: activate, to: Active},
	{from: Pending, on: abandon, to: Revoked},
	{from: Pending, on: revoke, to: Revoked},

	{from: Active, on: hold, to: HeldByHolder},
	{from: Active, on: cardHold, to: HeldByCard},
	{from: Active, on: revoke, to: Revoked},
	{from: Active, on: expire, to: Expired},

	// A sign key that was out of its holder's hands is never trusted again.
	{from: HeldByHolder, on: resume, to: Active, only: kind.Auth},
	{from: HeldByHolder, on: cardHold, to: HeldByBoth},
	{from: HeldByHolder, on: revoke, to: Revoked},
	{from: HeldByHolder, on: expire, to: Expired},

	{from: HeldByCard, on: hold, to: HeldByBoth},
	{from: HeldByCard, on: cardRelease, to: Active},
	{from: HeldByCard, on: revoke, to: Revoked},
	{from: HeldByCard, on: expire, to: Expired},

	{from: HeldByBoth, on: resume, to: HeldByCard, only: kind.Auth},
	{from: HeldByBoth, on: cardRelease, to: HeldByHolder},
	{from: HeldByBoth, on: revoke, to: Revoked},
	{from: HeldByBoth, on: expire, to: Expired},
}

func next(k kind.Kind, from State, on event) (to State, ok bool) {
	for _, t := range machine {
		if t.from == from && t.on == on && (t.only == "" || t.only == k) {
			return t.to, true
		}
	}
	return from, false
}

// status is what OCSP and the CRLs say in a state. Expiry makes no revocation
// record, so the status stays as it was.
func (s State) status() (status ca.Status, changes bool) {
	switch s {
	case Active:
		return ca.Good, true
	case HeldByHolder, HeldByCard, HeldByBoth:
		return ca.Held, true
	case Revoked:
		return ca.Revoked, true
	default:
		return "", false
	}
}

// A Cause says why a certificate is in its state.
type Cause string

// A change is an event with its cause and, if it revokes, its CRL reason.
type change struct {
	event  event
	cause  Cause
	reason ca.Reason
}

// Every change that can happen to a certificate.
var (
	delivered    = change{activate, "delivered", 0}
	undelivered  = change{abandon, "undelivered", ca.Unspecified}
	phoneLost    = change{hold, "phone_lost", 0}
	phoneFound   = change{resume, "phone_found", 0}
	cardHeld     = change{cardHold, "card_held", 0}
	cardReleased = change{cardRelease, "card_released", 0}
	timeUp       = change{expire, "expired", 0}

	superseded   = change{revoke, "superseded", ca.Superseded}
	holderAsked  = change{revoke, "holder_request", ca.CessationOfOperation}
	secondHand   = change{revoke, "phone_changed_hands", ca.CessationOfOperation}
	factoryReset = change{revoke, "factory_reset", ca.CessationOfOperation}
	keyMissing   = change{revoke, "key_missing", ca.CessationOfOperation}
)

func operatorAsked(reason ca.Reason) change { return change{revoke, "operator_request", reason} }

// cardRevoked passes on a reason that is true of the phone certificate as well.
// A leak of the card's key, or of its CA's, says nothing about the phone's.
func cardRevoked(reason ca.Reason) change {
	if reason != ca.AffiliationChanged && reason != ca.Superseded {
		reason = ca.CessationOfOperation
	}
	return change{revoke, "card_revoked", reason}
}
