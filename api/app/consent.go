package app

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/consent"
	"github.com/inro-pki/inro/jpki"
)

// Consent takes the phone's consent to the latest items.
type Consent struct {
	Consents  *consent.Consents
	Lifecycle *jpki.Lifecycle
}

// AddTo adds the operation.
func (c Consent) AddTo(r edge.Routes, _ page.Browser) {
	edge.Register(r.API, "App", edge.Op{Route: "POST /v1/app/logins/{id}/consent", ID: "approveConsent",
		Summary: "Consent to a service's having the latest items"}, c.approve)
}

func (c Consent) approve(ctx context.Context, in *loginInput[v1.ConsentApproval]) (v1.Contact, error) {
	login, _, err := ids(in.ID, "")
	if err != nil {
		return v1.Contact{}, err
	}
	element, err := c.Consents.Approve(ctx, login, in.Body.Challenge, in.Body.Items, in.Body.Signature)
	if err != nil {
		return v1.Contact{}, err
	}
	return handlers{lifecycle: c.Lifecycle}.contact(ctx, element)
}
