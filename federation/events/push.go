package events

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/outbound"
)

// ErrNoReceiver is the fault of testing a service that has no events URL.
var ErrNoReceiver = fault.New(fault.Conflict, "events_url_missing", "this service has no events URL")

const tokenType = "secevent+jwt" //nolint:gosec // the media type of RFC 8417, section 2.3

// claims are those of RFC 8417, section 2.2. Having no exp and no sub, they
// cannot pass for an ID token's (section 4.1).
type claims struct {
	Issuer   string            `json:"iss"`
	Audience id.Service        `json:"aud"`
	ID       ID                `json:"jti"`
	IssuedAt int64             `json:"iat"`
	Subject  *subjectID        `json:"sub_id,omitempty"`
	Events   map[string]detail `json:"events"`
}

// A subjectID has the iss_sub format of RFC 9493.
type subjectID struct {
	Format  string `json:"format"`
	Issuer  string `json:"iss"`
	Subject string `json:"sub"`
}

// A message is an event as it is pushed, the same at each attempt.
type message struct {
	id      ID
	service id.Service
	holder  id.Holder // zero in a test
	typ     Type
	detail  detail
	created time.Time
}

func (t *Transmitter) token(ctx context.Context, m message) (string, error) {
	c := claims{
		Issuer: t.base.URL, Audience: m.service, ID: m.id, Events: map[string]detail{typePrefix + string(m.typ): m.detail},
		IssuedAt: m.created.Truncate(time.Hour).Unix(), // the second would let two services match their users
	}
	if !m.holder.IsZero() {
		c.Subject = &subjectID{"iss_sub", t.base.URL, t.federation.Pseudonym(m.holder, m.service)}
	}
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	return t.sign(ctx, m.service, tokenType, payload)
}

// A failure is why a receiver does not have an event.
type failure struct {
	text   string
	silent bool // no answer came
	final  bool // the same token would be refused again
}

// finalErrors are the codes of RFC 8935, section 2.4, that fault the token
// itself. The others may pass, as when a receiver has yet to fetch a new key.
var finalErrors = []string{"invalid_request", "invalid_issuer", "invalid_audience"}

var errorCode = regexp.MustCompile(`^[A-Za-z0-9_.-]{1,64}$`)

// push returns nil if the receiver accepted the event.
func (t *Transmitter) push(ctx context.Context, url string, m message) *failure {
	if url == "" {
		return &failure{text: ErrNoReceiver.Title}
	}
	token, err := t.token(ctx, m)
	if err != nil {
		t.base.Log.ErrorContext(ctx, "signing an event", "service", m.service, "error", err)
		return &failure{text: "the token could not be signed"}
	}
	reply, err := t.base.Services.Send(ctx, outbound.Message{URL: url, ContentType: "application/" + tokenType, Body: []byte(token)})
	switch {
	case reply.Status == http.StatusAccepted:
		return nil
	case err != nil:
		return &failure{text: fmt.Sprintf("%.300s", strings.ToValidUTF8(strings.ReplaceAll(err.Error(), "\x00", ""), "")), silent: !errors.Is(err, outbound.ErrPrivate)}
	}
	f := &failure{text: fmt.Sprintf("the receiver answered %d, not 202", reply.Status)}
	// The description is not kept: a receiver may put its user's name there.
	var refusal struct {
		Code string `json:"err"`
	}
	if reply.Status == http.StatusBadRequest && json.Unmarshal(reply.Body, &refusal) == nil && errorCode.MatchString(refusal.Code) {
		f.text, f.final = "the receiver refused it: "+refusal.Code, slices.Contains(finalErrors, refusal.Code)
	}
	return f
}

// Test pushes an event about nobody, once. problem is empty if it was accepted.
func (t *Transmitter) Test(ctx context.Context, by audit.Actor, service id.Service) (event ID, problem string, err error) {
	terms, err := t.Terms(ctx, service)
	if err != nil {
		return event, "", err
	}
	if terms.EventsURL == "" {
		return event, "", ErrNoReceiver
	}
	if err := t.base.Audit(ctx, t.base.DB, audit.Record{Actor: by, Action: "event.test", Object: service.String()}); err != nil {
		return event, "", err
	}
	event = id.New[ID]()
	if f := t.push(ctx, terms.EventsURL, message{id: event, service: service, typ: test, created: t.base.Now()}); f != nil {
		problem = f.text
	}
	return event, problem, nil
}
