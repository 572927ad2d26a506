package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/outbound"
)

// Client-Initiated Backchannel Authentication, in poll and ping mode.

const (
	maxBindingMessage = 100  // characters
	maxPingToken      = 1024 // CIBA 7.1
)

var (
	numberPattern = regexp.MustCompile(`^[0-9]{4,8}$`)
	expiryPattern = regexp.MustCompile(`^(0*[1-9][0-9]*)?$`)
	bearerPattern = regexp.MustCompile(`^[A-Za-z0-9._~+/-]+=*$`) // RFC 6750 2.1
)

// A BackchannelRequest is the acknowledgement of CIBA 7.3.
type BackchannelRequest struct {
	ID        keys.Token `json:"auth_req_id"`
	ExpiresIn int        `json:"expires_in"`
	Interval  int        `json:"interval"`
	Number    string     `json:"number"` // our own: what the holder must type
}

// AuthorizeByPush is the backchannel authentication endpoint.
func (p *Provider) AuthorizeByPush(ctx context.Context, call Call) (*BackchannelRequest, error) {
	client, err := p.callerFor(ctx, call, GrantCIBA)
	if err != nil {
		return nil, err
	}
	code := keys.NewToken()
	pl, err := planCIBA(client, call.Form, code)
	if err != nil {
		return nil, err
	}
	if pl.Login.Holder, err = p.hinted(ctx, client.ID, call.Form); err != nil {
		return nil, err
	}
	expires := p.base.Now().Add(federation.LoginLifetime)
	started, err := p.start(ctx, pl, nil, func(tx db.Tx, started federation.Started) error {
		_, err := tx.Exec(ctx, `INSERT INTO oidc_polls (hash, service_id, grant_type, login_id, seconds, expires_at) VALUES ($1, $2, $3, $4, $5, $6)`,
			code.Hash(), client.ID, GrantCIBA, started.ID, pollSeconds, expires)
		return err
	})
	switch refusal := fault.From(err); {
	case errors.Is(err, federation.ErrTooManyPushes):
		return nil, spec.ErrSlowDown().WithDescription("%s", refusal.Title)
	case refusal != nil && refusal.Class != fault.Unavailable:
		return nil, spec.ErrAccessDenied().WithDescription("the holder has no phone that can answer")
	case err != nil:
		return nil, err
	}
	return &BackchannelRequest{code, seconds(federation.LoginLifetime), pollSeconds, started.Number}, nil
}

func planCIBA(client *Registration, params url.Values, code keys.Token) (plan, error) {
	if params.Get("request") != "" {
		return plan{}, invalid("signed requests are not supported")
	}
	if !expiryPattern.MatchString(params.Get("requested_expiry")) {
		return plan{}, invalid("requested_expiry must be a positive number of seconds")
	}
	pl, err := newPlan(client, GrantCIBA, params)
	if err != nil {
		return plan{}, err
	}
	pl.Login.Push, pl.Login.Detached = true, true
	switch message := params.Get("binding_message"); {
	case numberPattern.MatchString(message):
		pl.Login.Number = message // to be typed, so the phone must not show it
	case federation.Visible(message, maxBindingMessage):
		pl.Login.Message = message
	default:
		return plan{}, &Error{ErrorType: "invalid_binding_message", Description: fmt.Sprintf("it is at most %d visible characters", maxBindingMessage)}
	}
	if client.PingURI != "" {
		token := params.Get("client_notification_token")
		if len(token) > maxPingToken || !bearerPattern.MatchString(token) {
			return plan{}, invalid(fmt.Sprintf("client_notification_token must be a bearer token of up to %d characters", maxPingToken))
		}
		pl.Request.AuthRequest, pl.Request.PingToken = code, token
	}
	return pl, nil
}

// hinted returns the holder whom a backchannel request names.
func (p *Provider) hinted(ctx context.Context, service id.Service, params url.Values) (id.Holder, error) {
	subject, idToken := params.Get("login_hint"), params.Get("id_token_hint")
	if params.Get("login_hint_token") != "" || (subject == "") == (idToken == "") {
		return id.Holder{}, invalid("give either login_hint or id_token_hint")
	}
	if subject != "" {
		holder, err := p.federation.HolderOf(ctx, service, subject)
		if errors.Is(err, federation.ErrNoSubject) {
			err = &Error{ErrorType: "unknown_user_id", Description: "login_hint must be a sub that this client was given"}
		}
		return holder, err
	}
	h, err := p.readHint(ctx, idToken)
	if err != nil {
		return id.Holder{}, err
	}
	if h == nil || h.service != service {
		return id.Holder{}, &Error{ErrorType: "unknown_user_id", Description: foreignHint}
	}
	return h.holder, nil
}

func loginGone(err error) bool {
	return errors.Is(err, federation.ErrLoginExpired) || errors.Is(err, federation.ErrNoLogin)
}

// completeCIBA offers the grant if the holder has approved, and does nothing while they have not answered.
func (p *Provider) completeCIBA(ctx context.Context, loginID id.Login, code keys.Token) error {
	login, err := p.federation.Login(ctx, loginID)
	if err == nil {
		login, err = p.federation.RefuseStranded(ctx, login)
	}
	var in *federation.SignIn
	if err == nil {
		in, err = p.federation.Complete(ctx, login, nil)
	}
	switch {
	case loginGone(err):
		return expiredPoll()
	case err != nil || login.Waiting():
		return err
	case in == nil:
		return spec.ErrAccessDenied()
	}
	r, err := requestOf(login)
	if err != nil {
		return err
	}
	_, err = p.offer(ctx, p.base.DB, grant{SignIn: *in, login: login.ID, request: r, expires: login.Expires}, code.Hash())
	return err
}

type pingDue struct {
	jobs.Outbound
	Login id.Login `json:"login"`
}

func (pingDue) Kind() string { return "oidc_ping_due" }

// sendPing is CIBA 10.2. It is retried for as long as the answer can be fetched.
func (p *Provider) sendPing(ctx context.Context, job pingDue) error {
	login, err := p.federation.Login(ctx, job.Login)
	if loginGone(err) {
		return nil
	}
	if err != nil {
		return err
	}
	client, err := p.enabled(ctx, login.Service.String())
	if err != nil || client == nil || client.PingURI == "" {
		return err
	}
	r, err := requestOf(login)
	if err != nil {
		return err
	}
	body, err := json.Marshal(struct {
		ID keys.Token `json:"auth_req_id"`
	}{r.AuthRequest})
	if err != nil {
		return err
	}
	reply, err := p.base.Services.Send(ctx, outbound.Message{URL: client.PingURI, ContentType: "application/json", Bearer: r.PingToken, Body: body})
	if err != nil {
		return err
	}
	return reply.Err()
}
