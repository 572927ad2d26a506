// Package app is the API that the Android app calls.
package app

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/inro-pki/inro/api/internal/edge"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki"
	"github.com/inro-pki/inro/tsm"
	"github.com/inro-pki/inro/tsm/push"
	"github.com/inro-pki/inro/tsm/seram"
)

type handlers struct {
	url        string
	lifecycle  *jpki.Lifecycle
	federation *federation.Federation
}

// Register adds the app's operations.
func Register(api huma.API, url string, lifecycle *jpki.Lifecycle, f *federation.Federation) {
	const tag = "App"
	h, token := handlers{url, lifecycle, f}, []string{edge.SessionToken}
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/sessions", ID: "startSession", Status: http.StatusCreated,
		Summary: "Start a session"}, h.start)
	edge.Register(api, tag, edge.Op{Route: "GET /v1/app/sessions/{id}", ID: "getSession", Security: token,
		Summary: "See how far a session is, and its result"}, h.session)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/sessions/{id}/application", ID: "apply", Security: token,
		Summary: "Authorise a session with a signed statement"}, h.apply)
	edge.Register(api, tag, edge.Op{Route: "POST /gp/seram/handshake", ID: "seramHandshake", Security: token,
		Summary: "SERAM: agree on the protocol"}, h.handshake)
	edge.Register(api, tag, edge.Op{Route: "POST /gp/seram/remoteManagement", ID: "seramReport", Security: token,
		Summary: "SERAM: report on the last order and get the next"}, h.report)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/status", ID: "getStatus",
		Summary: "Get the state of the element's certificates"}, h.status)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/permits", ID: "getPermit",
		Summary: "Get leave to make one signature with the sign key"}, h.permit)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/logins/pushed", ID: "listPushed",
		Summary: "List the logins that wait for this phone"}, h.pushed)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/logins/{id}/opening", ID: "openLogin",
		Summary: "See who is asking for what, and get the challenge"}, h.open)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/logins/{id}/refusal", ID: "refuseLogin",
		Summary: "Refuse a login"}, h.refuse)
	edge.Register(api, tag, edge.Op{Route: "POST /v1/app/logins/{id}/approval", ID: "approveLogin",
		Summary: "Approve a login"}, h.approve)
}

type startInput struct{ Body v1.SessionRequest }

func (h handlers) start(ctx context.Context, in *startInput) (v1.Session, error) {
	r := jpki.Request{Purpose: jpki.Purpose(in.Body.Purpose)}
	if in.Body.Element != "" {
		var err error
		if r.Element, err = id.ParseElement(in.Body.Element); err != nil {
			return v1.Session{}, fault.ErrInvalid.Withf("element: %v", err)
		}
	}
	for _, k := range in.Body.Kinds {
		r.Kinds = append(r.Kinds, kind.Kind(k))
	}
	if p := in.Body.Push; p != nil {
		if (p.InstallationID == "") == (p.Token == "") {
			return v1.Session{}, fault.ErrInvalid.Withf("push: give either installation_id or token")
		}
		r.Push = new(push.Address(*p))
	}
	view, token, err := h.lifecycle.Start(ctx, r)
	session := sessionOf(view)
	session.Token = string(token)
	return session, err
}

func statementOf(s statement.Statement) v1.Statement {
	return v1.Statement{Server: s.Server, Challenge: s.Challenge, Text: string(s.Bytes())}
}

func sessionOf(v jpki.View) v1.Session {
	s := v1.Session{ID: v.ID.String(), Purpose: v1.Purpose(v.Purpose), Progress: v1.Progress(v.Progress), ExpiresAt: v.Expires, Clean: v.Clean}
	if v.Statement != nil {
		s.Statement = new(statementOf(*v.Statement))
	}
	if v.Failure != nil {
		s.Problem = edge.ProblemOf(v.Failure)
	}
	for _, p := range v.Parcels {
		s.Keys = append(s.Keys, v1.Key{ID: p.Key.ID.String(), Kind: v1.Kind(p.Key.Kind), TemporaryPIN: p.TemporaryPIN, Certificate: p.Certificate})
	}
	return s
}

// ticket never fails: an id that cannot be read is one that does not exist.
func ticket(session, authorization string) tsm.Ticket {
	t := tsm.Ticket{Token: edge.Bearer(authorization)}
	t.ID, _ = edge.ParseID[id.Session]("id", session)
	return t
}

type sessionInput struct {
	ID            string `path:"id"`
	Authorization string `header:"Authorization" hidden:"true"`
}

func (h handlers) session(ctx context.Context, in *sessionInput) (v1.Session, error) {
	view, err := h.lifecycle.Session(ctx, ticket(in.ID, in.Authorization))
	return sessionOf(view), err
}

type applyInput struct {
	ID            string `path:"id"`
	Authorization string `header:"Authorization" hidden:"true"`
	Body          v1.Application
}

func (h handlers) apply(ctx context.Context, in *applyInput) (v1.Session, error) {
	view, err := h.lifecycle.Apply(ctx, ticket(in.ID, in.Authorization), jpki.Application{Signature: in.Body.Signature, CardAuth: in.Body.CardAuthCertificate})
	return sessionOf(view), err
}

type seramInput[T any] struct {
	ID            string `query:"sessionId" required:"true"`
	Authorization string `header:"Authorization" hidden:"true"`
	Body          T
}

func (h handlers) handshake(ctx context.Context, in *seramInput[seram.Handshake]) (seram.Agreement, error) {
	return h.lifecycle.Handshake(ctx, ticket(in.ID, in.Authorization), in.Body)
}

func (h handlers) report(ctx context.Context, in *seramInput[seram.Report]) (seram.Order, error) {
	return h.lifecycle.Report(ctx, ticket(in.ID, in.Authorization), in.Body, func(v jpki.View) (string, error) {
		text, err := json.Marshal(sessionOf(v))
		return string(text), err
	})
}
