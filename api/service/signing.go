package service

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/signing"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/jpki"
)

// Signing has documents signed, and signatures verified.
type Signing struct {
	Desk *signing.Desk

	browser page.Browser
}

const signingPath = "/sign/"

// AddTo adds the routes.
func (s Signing) AddTo(routes edge.Routes, browser page.Browser) {
	const tag = "Signing"
	s.browser = browser
	edge.Register(routes.API, tag, routes.ForService("POST /v1/service/signings", "requestSignature", "Ask a holder to sign a document").Created(), s.create)
	edge.Register(routes.API, tag, routes.ForService("GET /v1/service/signings/{id}", "getSigning", "Get a signing's state and its signature"), s.get)
	edge.Register(routes.API, tag, routes.ForService("POST /v1/service/can-sign", "canSign", "Ask whether a holder could sign now"), s.canSign)
	edge.Register(routes.API, tag, routes.ForService("POST /v1/service/verifications", "verifySignature", "Verify a card's or a phone's signature"), s.verify)
	routes.Router.Get(signingPath+"{id}", s.start)
}

func (s Signing) show(found signing.Signing) v1.Signing {
	r := found.Result
	shown := v1.Signing{
		ID: found.ID.String(), State: v1.SigningState(found.State), Digest: found.Digest[:], ExpiresAt: found.Expires.UTC(), KeptUntil: found.KeptUntil().UTC(),
		Signature: r.Signature, OCSP: r.OCSP, Subject: r.Subject, Serial: r.Serial.String(), SignedAt: r.At,
	}
	if found.State == signing.Pending {
		if shown.Number = found.Number; found.ReturnURL != "" {
			shown.URL = s.browser.URL + signingPath + shown.ID
		}
	}
	return shown
}

type signingInput struct{ Body v1.SigningRequest }

func (s Signing) create(ctx context.Context, in *signingInput) (v1.Signing, error) {
	r := in.Body
	created, err := s.Desk.Create(ctx, edge.Service(ctx), signing.Request{
		Document: signing.Document{Title: r.Title, Text: r.Text, Content: r.Document}, Digest: r.Digest,
		Subject: r.Subject, Push: r.Push, ReturnURL: r.ReturnURL, Locales: r.Locales, IdempotencyKey: r.IdempotencyKey,
	})
	return s.show(created), err
}

type signingIDInput struct {
	ID string `path:"id"`
}

func (s Signing) get(ctx context.Context, in *signingIDInput) (v1.Signing, error) {
	id, err := edge.ParseID[signing.ID]("id", in.ID)
	if err != nil {
		return v1.Signing{}, err
	}
	found, err := s.Desk.Get(ctx, edge.Service(ctx), id)
	return s.show(found), err
}

type canSignInput struct{ Body v1.CanSignRequest }

func (s Signing) canSign(ctx context.Context, in *canSignInput) (v1.CanSign, error) {
	obstacle, err := s.Desk.CanSign(ctx, edge.Service(ctx), in.Body.Subject)
	return v1.CanSign{CanSign: obstacle == "", Reason: obstacle}, err
}

type verificationInput struct{ Body v1.VerificationRequest }

func (s Signing) verify(ctx context.Context, in *verificationInput) (v1.Verification, error) {
	r := in.Body
	v, err := s.Desk.Verify(ctx, edge.Service(ctx), signing.Submission{
		Signature: r.Signature, Document: r.Document, Digest: r.Digest, Kind: cmp.Or(kind.Kind(r.Kind), kind.Sign), AnyService: r.AnyService,
	})
	shown := v1.Verification{
		Verdict: v1.Verdict(v.Verdict), Reason: string(v.Reason), Detail: v.Detail, CheckedAt: v.At,
		Source: string(v.Source), Serial: v.Serial.String(), SigningTime: v.SigningTime.UTC(), Document: v.Content,
	}
	if four := v.Items; four != nil {
		shown.Items = &v1.SignerItems{
			Name: four.Name, Address: four.Address, Birth: four.Birth.String(), Sex: string(four.Sex),
			NameSubstitutions: four.NameSubstitutions, AddressSubstitutions: four.AddressSubstitutions,
		}
	}
	return shown, err
}

// start is where a service sends the holder's browser.
func (s Signing) start(w http.ResponseWriter, r *http.Request) {
	id, err := edge.ParseID[signing.ID]("id", chi.URLParam(r, "id"))
	if err != nil {
		page.Fail(w, r, signing.ErrNoSigning, explainSigning(signing.ErrNoSigning))
		return
	}
	started, err := s.Desk.Start(r.Context(), id)
	if err != nil {
		page.Fail(w, r, err, explainSigning(err))
		return
	}
	s.browser.ToLogin(w, r, started)
}

func explainSigning(err error) page.Text {
	switch {
	case errors.Is(err, signing.ErrNoSigning), errors.Is(err, signing.ErrExpired):
		return page.Text{
			Japanese: "この署名の依頼は見つからないか、有効期限が切れています。サービスの画面からやり直してください。",
			English:  "This request to sign is unknown or has expired. Start again at the service.",
		}
	case errors.Is(err, signing.ErrAnswered):
		return page.Text{Japanese: "この署名の依頼にはすでに回答済みです。", English: "This request to sign has been answered already."}
	case errors.Is(err, jpki.ErrHeld):
		return page.Text{
			Japanese: "スマートフォンの署名用電子証明書が一時停止中のため、署名できません。利用を再開してからやり直してください。",
			English:  "You cannot sign, because your phone's sign certificate is on hold. Resume it, and start again.",
		}
	case errors.Is(err, jpki.ErrRevoked), errors.Is(err, jpki.ErrExpired), errors.Is(err, jpki.ErrNoCertificate):
		return page.Text{
			Japanese: "スマートフォンに有効な署名用電子証明書がないため、署名できません。アプリでマイナンバーカードをかざして申請してください。",
			English:  "You cannot sign, because your phone has no valid sign certificate. Apply for one in the app, with your My Number Card.",
		}
	}
	return page.Text{}
}
