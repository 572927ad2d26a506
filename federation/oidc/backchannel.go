package oidc

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/url"
	"time"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/outbound"
)

// Back-Channel Logout 1.0.

const logoutTokenLifetime = 2 * time.Minute

type logoutDue struct {
	jobs.Outbound
	Service id.Service      `json:"service"`
	Session id.LoginSession `json:"session"`
	Holder  id.Holder       `json:"holder"`
}

func (logoutDue) Kind() string { return "oidc_logout_due" }

// sessionEnded is federation.Protocol.SessionEnded.
func (p *Provider) sessionEnded(ctx context.Context, tx db.Tx, e federation.Ended) error {
	client, err := loadClient(ctx, tx, e.Service, "")
	if errors.Is(err, federation.ErrNoService) {
		return nil // it speaks another protocol
	}
	if err != nil || client.LogoutURI == "" {
		return err
	}
	return p.base.Jobs.Add(ctx, tx, logoutDue{Service: e.Service, Session: e.Session, Holder: e.Holder})
}

type logoutClaims struct {
	Issuer   string     `json:"iss"`
	Audience id.Service `json:"aud"`
	Subject  string     `json:"sub"`
	SID      string     `json:"sid"`
	ID       string     `json:"jti"`
	IssuedAt spec.Time  `json:"iat"`
	Expires  spec.Time  `json:"exp"`
	Events   struct {
		Logout struct{} `json:"http://schemas.openid.net/event/backchannel-logout"`
	} `json:"events"`
}

// sendLogout signs a new token for each attempt, since one lasts two minutes. A
// disabled client is told too: its own sessions should still end.
func (p *Provider) sendLogout(ctx context.Context, job logoutDue) error {
	client, err := p.Client(ctx, job.Service)
	if err != nil || client.LogoutURI == "" {
		return err
	}
	now := p.base.Now()
	claims, err := json.Marshal(logoutClaims{
		Issuer: p.base.URL, Audience: job.Service, Subject: p.federation.Pseudonym(job.Holder, job.Service), SID: p.federation.SID(job.Session, job.Service),
		ID: rand.Text(), IssuedAt: spec.FromTime(now), Expires: spec.FromTime(now.Add(logoutTokenLifetime)),
	})
	if err != nil {
		return err
	}
	token, err := p.sign(ctx, client.Algorithm, "logout+jwt", claims)
	if err != nil {
		return err
	}
	reply, err := p.base.Services.Send(ctx, outbound.Message{
		URL: client.LogoutURI, ContentType: "application/x-www-form-urlencoded", Body: []byte(url.Values{"logout_token": {token}}.Encode()),
	})
	if err != nil {
		return err
	}
	return reply.Err()
}
