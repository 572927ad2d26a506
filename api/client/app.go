package client

import (
	"context"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/tsm/seram"
)

// StartSession starts a session. The calls that follow take what it returns.
func (c Client) StartSession(ctx context.Context, r v1.SessionRequest) (v1.Session, error) {
	return Call[v1.Session](ctx, c, "POST /v1/app/sessions", r)
}

func (c Client) in(s v1.Session) Client {
	c.Token = s.Token
	return c
}

// Session shows how far a session is.
func (c Client) Session(ctx context.Context, s v1.Session) (v1.Session, error) {
	return bodiless[v1.Session](ctx, c.in(s), "GET /v1/app/sessions/"+url.PathEscape(s.ID))
}

// Apply sends a session's application.
func (c Client) Apply(ctx context.Context, s v1.Session, a v1.Application) (v1.Session, error) {
	return Call[v1.Session](ctx, c.in(s), "POST /v1/app/sessions/"+url.PathEscape(s.ID)+"/application", a)
}

// Handshake opens a session's SERAM exchange.
func (c Client) Handshake(ctx context.Context, s v1.Session, h seram.Handshake) (seram.Agreement, error) {
	return Call[seram.Agreement](ctx, c.in(s), "POST /gp/seram/handshake?sessionId="+url.QueryEscape(s.ID), h)
}

// Report sends a SERAM report and returns the next order.
func (c Client) Report(ctx context.Context, s v1.Session, r seram.Report) (seram.Order, error) {
	return Call[seram.Order](ctx, c.in(s), "POST /gp/seram/remoteManagement?sessionId="+url.QueryEscape(s.ID), r)
}

// Status returns the state of an element's certificates.
func (c Client) Status(ctx context.Context, r v1.StatusRequest) (v1.Status, error) {
	return Call[v1.Status](ctx, c, "POST /v1/app/status", r)
}

// Permit asks leave to make one signature.
func (c Client) Permit(ctx context.Context, r v1.PermitRequest) (v1.Permit, error) {
	return Call[v1.Permit](ctx, c, "POST /v1/app/permits", r)
}

// Pushed lists the logins that wait for a phone.
func (c Client) Pushed(ctx context.Context, r v1.PushedRequest) (v1.Pushed, error) {
	return Call[v1.Pushed](ctx, c, "POST /v1/app/logins/pushed", r)
}

// OpenLogin says who is asking for what.
func (c Client) OpenLogin(ctx context.Context, id string, key v1.LoginKey) (v1.Login, error) {
	return Call[v1.Login](ctx, c, "POST /v1/app/logins/"+url.PathEscape(id)+"/opening", key)
}

// Refuse ends a login.
func (c Client) Refuse(ctx context.Context, id string, r v1.Refusal) error {
	_, err := Call[struct{}](ctx, c, "POST /v1/app/logins/"+url.PathEscape(id)+"/refusal", r)
	return err
}

// Approve answers a login.
func (c Client) Approve(ctx context.Context, id string, a v1.Approval) (v1.Contact, error) {
	return Call[v1.Contact](ctx, c, "POST /v1/app/logins/"+url.PathEscape(id)+"/approval", a)
}
