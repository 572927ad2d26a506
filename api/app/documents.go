package app

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/signing"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/jpki"
)

// Documents is how the app answers a login whose task is to sign.
type Documents struct {
	Desk      *signing.Desk
	Lifecycle *jpki.Lifecycle
}

// AddTo adds the routes.
func (d Documents) AddTo(routes edge.Routes, _ page.Browser) {
	edge.Register(routes.API, "App", edge.Op{Route: "POST /v1/app/logins/{id}/document", ID: "openDocument",
		Summary: "See what is to be signed, if this phone could sign it"}, d.open)
	edge.Register(routes.API, "App", edge.Op{Route: "POST /v1/app/logins/{id}/signature", ID: "approveDocument",
		Summary: "Deliver a document's signature"}, d.approve)
}

func (d Documents) open(ctx context.Context, in *loginInput[v1.DocumentKey]) (v1.DocumentToSign, error) {
	login, key, err := ids(in.ID, in.Body.KeyID)
	if err != nil {
		return v1.DocumentToSign{}, err
	}
	document, digest, err := d.Desk.Open(ctx, login, in.Body.Challenge, key)
	return v1.DocumentToSign{Title: document.Title, Text: document.Text, Digest: digest[:], Document: document.Content}, err
}

func (d Documents) approve(ctx context.Context, in *loginInput[v1.DocumentApproval]) (v1.Contact, error) {
	login, err := edge.ParseID[id.Login]("id", in.ID)
	if err != nil {
		return v1.Contact{}, err
	}
	element, err := d.Desk.Approve(ctx, login, in.Body.Challenge, in.Body.Signature)
	if err != nil {
		return v1.Contact{}, err
	}
	return handlers{lifecycle: d.Lifecycle}.contact(ctx, element)
}
