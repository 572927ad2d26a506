package operator

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/consent"
	"github.com/inro-pki/inro/federation/events"
	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/id"
)

// Informing is the staff's view of services' terms and events, and of holders' consents.
type Informing struct {
	Events   *events.Transmitter
	Consents *consent.Consents
}

// AddTo adds the operations.
func (h Informing) AddTo(r edge.Routes, _ page.Browser) {
	const staff, o, service, consents = "Operator", access.Operator, " /v1/operator/services/{id}", " /v1/operator/holders/{id}/consents"
	api, op := r.API, r.ForRole
	edge.Register(api, staff, op(o, "GET"+service+"/terms", "getServiceTerms", "Show a service's events URL and entitlements"), h.terms)
	edge.Register(api, staff, op(o, "POST"+service+"/terms", "setServiceTerms", "Replace a service's events URL and entitlements"), h.setTerms)
	edge.Register(api, staff, op(o, "POST"+service+"/events/test", "testEvents", "Push a test event to a service"), h.test)
	edge.Register(api, staff, op(o, "GET"+service+"/events", "listUndeliveredEvents", "List the events that a service has not accepted"), h.undelivered)
	edge.Register(api, staff, op(o, "POST"+service+"/events/resend", "resendEvents", "Try a service's undelivered events again"), h.resend)
	edge.Register(api, staff, op(o, "GET"+consents, "listSignedConsents", "List a holder's consents, with their evidence"), h.signed)
	edge.Register(api, staff, op(o, "DELETE"+consents+"/{service}", "withdrawHolderConsent", "End a consent at its holder's word"), h.withdraw)
}

type informedInput struct {
	ID string `path:"id" doc:"The service's client_id."`
}

func (h Informing) terms(ctx context.Context, in *informedInput) (v1.ServiceTerms, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.ServiceTerms{}, err
	}
	terms, err := h.Events.Terms(ctx, service)
	shown := v1.ServiceTerms{EventsURL: terms.EventsURL, ReturnURLs: terms.ReturnURLs}
	for _, e := range terms.Entitlements {
		shown.Entitlements = append(shown.Entitlements, v1.Entitlement(e))
	}
	return shown, err
}

type termsInput struct {
	ID   string `path:"id" doc:"The service's client_id."`
	Body v1.ServiceTerms
}

func (h Informing) setTerms(ctx context.Context, in *termsInput) (v1.ServiceTerms, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.ServiceTerms{}, err
	}
	terms := events.Terms{EventsURL: in.Body.EventsURL, ReturnURLs: in.Body.ReturnURLs}
	for _, e := range in.Body.Entitlements {
		terms.Entitlements = append(terms.Entitlements, events.Entitlement(e))
	}
	if err := h.Events.SetTerms(ctx, edge.Caller(ctx).Actor(), service, terms); err != nil {
		return v1.ServiceTerms{}, err
	}
	return h.terms(ctx, &informedInput{in.ID})
}

func (h Informing) test(ctx context.Context, in *informedInput) (v1.EventTest, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.EventTest{}, err
	}
	event, problem, err := h.Events.Test(ctx, edge.Caller(ctx).Actor(), service)
	return v1.EventTest{ID: event.String(), Accepted: problem == "", Error: problem}, err
}

type undeliveredInput struct {
	ID    string `path:"id" doc:"The service's client_id."`
	After int64  `query:"after" minimum:"0"`
	Limit int    `query:"limit" minimum:"1" maximum:"1000" default:"100"`
}

func (h Informing) undelivered(ctx context.Context, in *undeliveredInput) (v1.UndeliveredEvents, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.UndeliveredEvents{}, err
	}
	found, err := h.Events.Undelivered(ctx, service, in.After, in.Limit+1)
	list := v1.UndeliveredEvents{Events: []v1.UndeliveredEvent{}}
	if len(found) > in.Limit {
		found, list.Next = found[:in.Limit], found[in.Limit-1].Number
	}
	for _, e := range found {
		list.Events = append(list.Events, v1.UndeliveredEvent{
			ID: e.ID.String(), Type: v1.EventType(e.Type), CreatedAt: e.Created, Attempts: e.Attempts, NextAttemptAt: e.Next, LastError: e.LastError,
		})
	}
	return list, err
}

func (h Informing) resend(ctx context.Context, in *informedInput) (v1.ResentEvents, error) {
	service, err := edge.ParseID[id.Service]("id", in.ID)
	if err != nil {
		return v1.ResentEvents{}, err
	}
	count, err := h.Events.Resend(ctx, edge.Caller(ctx).Actor(), service)
	return v1.ResentEvents{Count: count}, err
}

type consentsInput struct {
	ID string `path:"id" doc:"The holder's."`
}

func (h Informing) signed(ctx context.Context, in *consentsInput) (v1.SignedConsents, error) {
	holder, err := edge.ParseID[id.Holder]("id", in.ID)
	if err != nil {
		return v1.SignedConsents{}, err
	}
	found, err := h.Consents.SignedBy(ctx, edge.Caller(ctx).Actor(), holder)
	list := v1.SignedConsents{Consents: []v1.SignedConsent{}}
	for _, s := range found {
		list.Consents = append(list.Consents, v1.SignedConsent{
			ID: s.ID.String(), ServiceID: s.Service.ID.String(), ServiceName: s.Service.Name,
			Consent: v1.Consent{Items: s.Items.Strings(), GivenAt: s.Given, Until: s.Until, LastUsedAt: s.LastUsed},
			EndedAt: s.Ended, Statement: s.Statement, Signature: s.Signature,
		})
	}
	return list, err
}

type withdrawalInput struct {
	ID      string `path:"id" doc:"The holder's."`
	Service string `path:"service" doc:"The service's client_id."`
}

func (h Informing) withdraw(ctx context.Context, in *withdrawalInput) (edge.Empty, error) {
	holder, err := edge.ParseID[id.Holder]("id", in.ID)
	if err != nil {
		return edge.Empty{}, err
	}
	service, err := edge.ParseID[id.Service]("service", in.Service)
	if err != nil {
		return edge.Empty{}, err
	}
	return edge.Empty{}, h.Consents.Withdraw(ctx, edge.Caller(ctx).Actor(), holder, service)
}
