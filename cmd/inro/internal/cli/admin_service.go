package cli

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
)

type serviceCommands struct {
	Show        serviceShow        `cmd:"" help:"Show a service's events URL and entitlements."`
	Set         serviceSet         `cmd:"" help:"Replace a service's events URL and entitlements. What is left out is removed."`
	Test        serviceTest        `cmd:"" help:"Push a test event. Fails unless the service accepts it."`
	Undelivered serviceUndelivered `cmd:"" help:"List the events that a service has not accepted."`
	Resend      serviceResend      `cmd:"" help:"Try a service's undelivered events again."`
}

type namedService struct {
	ID string `arg:"" name:"client-id" help:"The service's client_id."`
}

func showTerms(call *caller, terms v1.ServiceTerms) error {
	lines := []string{"events URL:  " + cmp.Or(terms.EventsURL, "none")}
	for _, e := range terms.Entitlements {
		lines = append(lines, "entitled to: "+string(e))
	}
	for _, url := range terms.ReturnURLs {
		lines = append(lines, "return URL:  "+url)
	}
	return show(call, terms, lines...)
}

type serviceShow struct{ namedService }

func (c *serviceShow) Run(call *caller) error {
	terms, err := call.server.ServiceTerms(call.ctx, c.ID)
	if err != nil {
		return err
	}
	return showTerms(call, terms)
}

type serviceSet struct {
	namedService
	EventsURL string           `name:"events-url" placeholder:"URL" help:"Where events are pushed."`
	Entitle   []v1.Entitlement `enum:"events,latest_items,derived_credentials" placeholder:"WHAT" help:"Any of events, latest_items and derived_credentials."`
	ReturnURL []string         `name:"return-url" sep:"none" placeholder:"URL" help:"Where a browser may go after a request for consent. May be repeated."`
}

func (c *serviceSet) Run(call *caller) error {
	terms, err := call.server.SetServiceTerms(call.ctx, c.ID, v1.ServiceTerms{EventsURL: c.EventsURL, Entitlements: c.Entitle, ReturnURLs: c.ReturnURL})
	if err != nil {
		return err
	}
	return showTerms(call, terms)
}

type serviceTest struct{ namedService }

func (c *serviceTest) Run(call *caller) error {
	result, err := call.server.TestEvents(call.ctx, c.ID)
	if err != nil {
		return err
	}
	if !result.Accepted {
		return errors.Join(show(call, result), errors.New("the test event was not accepted: "+result.Error))
	}
	return show(call, result, "Accepted: "+result.ID)
}

type serviceUndelivered struct {
	namedService
	After int64 `placeholder:"N" help:"Go on from where the last page ended."`
	Limit int   `default:"100" help:"How many to list, up to 1000."`
}

func (c *serviceUndelivered) Run(call *caller) error {
	list, err := call.server.UndeliveredEvents(call.ctx, c.ID, c.After, c.Limit)
	if err != nil {
		return err
	}
	lines := []string{fmt.Sprintf("Undelivered: %d", len(list.Events))}
	for _, e := range list.Events {
		next := "given up"
		if e.NextAttemptAt != nil {
			next = "next by " + e.NextAttemptAt.Format(time.RFC3339)
		}
		lines = append(lines, fmt.Sprintf("%s %s %s, attempts: %d, %s: %s",
			e.CreatedAt.Format(time.RFC3339), e.ID, e.Type, e.Attempts, next, cmp.Or(e.LastError, "waiting")))
	}
	if list.Next != 0 {
		lines = append(lines, fmt.Sprintf("There are more: add --after %d", list.Next))
	}
	return show(call, list, lines...)
}

type serviceResend struct{ namedService }

func (c *serviceResend) Run(call *caller) error {
	resent, err := call.server.ResendEvents(call.ctx, c.ID)
	if err != nil {
		return err
	}
	return show(call, resent, fmt.Sprintf("To be tried again: %d", resent.Count))
}
