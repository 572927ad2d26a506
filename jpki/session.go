package jpki

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/push"
	"github.com/inro-pki/inro/tsm/seram"
)

// A Purpose is what a session is for.
type Purpose string

// The purposes. Every session with an element also erases its ended keys.
const (
	Prepare      Purpose = "prepare"       // install the applet
	Enrol        Purpose = "enrol"         // new keys: a first, new or second-hand phone
	Renew        Purpose = "renew"         // the same, but only in the holder's own phone
	Resume       Purpose = "resume"        // the phone was found
	ResetPIN     Purpose = "reset-pin"     // a forgotten or locked PIN or password
	Hold         Purpose = "hold"          // the phone was lost
	Revoke       Purpose = "revoke"        // the holder stops using the phone
	FactoryReset Purpose = "factory-reset" // revoke and erase all that the element holds
	Sync         Purpose = "sync"          // only erase what has ended
	Inspect      Purpose = "inspect"       // a dealer asks whether the phone is clean
)

// rules are what a purpose needs and does.
type rules struct {
	signed          bool // it needs an application, signed by the card
	phoneMaySign    bool
	elementOptional bool
	choosesKinds    bool
	installs        bool
	generates       []kind.Kind
}

var purposes = map[Purpose]rules{
	Prepare:      {installs: true},
	Enrol:        {signed: true, installs: true, generates: kind.Both()},
	Renew:        {signed: true, installs: true, generates: kind.Both()},
	Resume:       {signed: true, generates: []kind.Kind{kind.Sign}},
	ResetPIN:     {signed: true, choosesKinds: true},
	Hold:         {signed: true, phoneMaySign: true, elementOptional: true},
	Revoke:       {signed: true, phoneMaySign: true, elementOptional: true, choosesKinds: true},
	FactoryReset: {},
	Sync:         {},
	Inspect:      {},
}

// A procedure is a session's own state.
type procedure struct {
	Purpose   Purpose     `json:"purpose"`
	Kinds     []kind.Kind `json:"kinds"`
	Challenge string      `json:"challenge"`
	ApplyBy   time.Time   `json:"apply_by"`
	Turn      int64       `json:"turn"` // when the challenge was made; see ledger.voidSessions
	Mandate   *mandate    `json:"mandate,omitempty"`

	Before  []id.Key     `json:"before,omitempty"` // the element's keys on record before any command was sent
	Stage   stage        `json:"stage,omitempty"`
	Kept    []applet.Key `json:"kept,omitempty"` // the keys that the element was found with, and keeps
	Parcels []Parcel     `json:"parcels,omitempty"`
	Done    bool         `json:"done"`
}

// A mandate is an accepted application.
type mandate struct {
	Digest []byte            `json:"digest"`
	Actor  audit.Actor       `json:"actor"`
	Holder id.Holder         `json:"holder"`
	Card   kind.Pair[[]byte] `json:"card"` // the card certificates that came with it
}

// A Parcel is what the app needs in order to unlock a key.
type Parcel struct {
	Key          applet.Key `json:"key"`
	TemporaryPIN []byte     `json:"temporary_pin"`
	Certificate  []byte     `json:"certificate,omitempty"`
}

type session = tsm.Session[procedure]

// A Request starts a session.
type Request struct {
	Purpose Purpose
	Element id.Element
	Kinds   []kind.Kind // empty for both
	Push    *push.Address
}

// Progress says how far a session is.
type Progress string

// A session's progress.
const (
	AwaitingApplication Progress = "awaiting_application"
	Running             Progress = "running"
	Done                Progress = "done"
	Failed              Progress = "failed"
)

// A View is what the owner of a session's token may know.
type View struct {
	ID        id.Session
	Purpose   Purpose
	Progress  Progress
	Expires   time.Time
	Statement *statement.Statement // while an application is awaited
	Parcels   []Parcel             // once it is done, and never before
	Clean     *bool                // the verdict of an inspection
	Failure   *fault.Fault
}

func (l *Lifecycle) statement(s *session) statement.Statement {
	return statement.ForApplication(l.base.URL, string(s.Work.Purpose), s.Element, s.Work.Kinds, s.Work.Challenge)
}

func (l *Lifecycle) view(s *session) View {
	p := s.Work
	v := View{ID: s.ID, Purpose: p.Purpose, Progress: Running, Expires: s.Expires}
	switch {
	case p.Done: // even if the erasing that follows an enrolment failed
		v.Progress, v.Parcels = Done, p.Parcels
		if p.Purpose == Inspect {
			v.Clean = new(len(p.Kept) == 0)
		}
	case s.Failure != nil:
		v.Progress, v.Failure = Failed, s.Failure
	case purposes[p.Purpose].signed && p.Mandate == nil:
		v.Progress, v.Statement, v.Expires = AwaitingApplication, new(l.statement(s)), p.ApplyBy
	}
	return v
}

// Start opens a session. It changes nothing else, and its answer is the same
// whatever the server knows of the element.
func (l *Lifecycle) Start(ctx context.Context, r Request) (View, keys.Token, error) {
	rule, known := purposes[r.Purpose]
	kinds := slices.DeleteFunc(kind.Both(), func(k kind.Kind) bool { return len(r.Kinds) > 0 && !slices.Contains(r.Kinds, k) })
	switch {
	case !known:
		return View{}, "", fault.ErrInvalid.Withf("unknown purpose")
	case r.Element == "" && !rule.elementOptional:
		return View{}, "", fault.ErrInvalid.Withf("%s needs an element", r.Purpose)
	case len(kinds) == 0 || len(kinds) == 1 && !rule.choosesKinds:
		return View{}, "", fault.ErrInvalid.Withf("%s is for both kinds of certificate", r.Purpose)
	case r.Push != nil && r.Purpose == Inspect:
		return View{}, "", fault.ErrInvalid.Withf("an inspection cannot change the push address")
	}
	work := procedure{Purpose: r.Purpose, Kinds: kinds, Challenge: rand.Text(), ApplyBy: l.base.Now().Add(tsm.Patience)}
	if rule.signed {
		if err := l.base.DB.QueryRow(ctx, `SELECT nextval('turns')`).Scan(&work.Turn); err != nil {
			return View{}, "", fmt.Errorf("starting a session: %w", err)
		}
	}
	s, token, err := l.sessions.Create(ctx, r.Element, r.Push, work)
	if err != nil {
		return View{}, "", err
	}
	return l.view(s), token, nil
}

// Session shows a session.
func (l *Lifecycle) Session(ctx context.Context, t tsm.Ticket) (View, error) {
	s, err := l.sessions.Load(ctx, t)
	if err != nil {
		return View{}, err
	}
	return l.view(s), nil
}

// Handshake is SERAM's first call.
func (l *Lifecycle) Handshake(ctx context.Context, t tsm.Ticket, h seram.Handshake) (seram.Agreement, error) {
	return l.sessions.Handshake(ctx, t, h)
}

// Report is SERAM's second call. Once the session is done or has failed, the
// order carries what notice makes of its view.
func (l *Lifecycle) Report(ctx context.Context, t tsm.Ticket, r seram.Report, notice func(View) (string, error)) (seram.Order, error) {
	s, err := l.sessions.Report(ctx, t, r)
	if err != nil {
		return seram.Order{}, err
	}
	var text string
	if v := l.view(s); v.Progress != Running {
		text, err = notice(v)
	}
	return s.Order(text), err
}
