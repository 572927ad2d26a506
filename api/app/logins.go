package app

import (
	"cmp"
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/id"
)

type loginInput[T any] struct {
	ID   string `path:"id" doc:"The last part of the path of the login's link."`
	Body T
}

// ids reads a login's id, and a key's if there is one.
func ids(loginText, keyText string) (login id.Login, key id.Key, err error) {
	if login, err = edge.ParseID[id.Login]("id", loginText); err == nil && keyText != "" {
		key, err = edge.ParseID[id.Key]("key_id", keyText)
	}
	return login, key, err
}

func summaryOf(l federation.Login) v1.LoginSummary {
	return v1.LoginSummary{
		ID: l.ID.String(), Task: v1.Task(l.Task), ServiceID: l.Service.String(), ServiceName: l.ServiceName, Message: l.Message, ExpiresAt: l.Expires,
	}
}

func (h handlers) open(ctx context.Context, in *loginInput[v1.LoginKey]) (v1.Login, error) {
	login, key, err := ids(in.ID, in.Body.KeyID)
	var l federation.Login
	switch {
	case err != nil:
	case in.Body.KeyID != "":
		l, err = h.federation.OpenPushed(ctx, login, key, in.Body.Number)
	default:
		l, err = h.federation.OpenLink(ctx, login, in.Body.Code, in.Body.Scanned)
	}
	return v1.Login{
		LoginSummary: summaryOf(l), Items: l.Items.Strings(), Lasting: l.Lasting, NeedsPIN: l.NeedsPIN, TakesCard: l.TakesCard, Server: h.url, Challenge: l.Challenge,
	}, err
}

type pushedInput struct{ Body v1.PushedRequest }

func (h handlers) pushed(ctx context.Context, in *pushedInput) (v1.Pushed, error) {
	key, err := edge.ParseID[id.Key]("key_id", in.Body.KeyID)
	if err != nil {
		return v1.Pushed{}, err
	}
	logins, err := h.federation.Pushed(ctx, key)
	pushed := v1.Pushed{Logins: []v1.LoginSummary{}}
	for _, l := range logins {
		pushed.Logins = append(pushed.Logins, summaryOf(l))
	}
	return pushed, err
}

func (h handlers) approve(ctx context.Context, in *loginInput[v1.Approval]) (v1.Contact, error) {
	login, signKey, err := ids(in.ID, in.Body.SignKeyID)
	if err != nil {
		return v1.Contact{}, err
	}
	choice := federation.Choice{Method: federation.Method(cmp.Or(in.Body.Method, v1.ByPIN)), Released: in.Body.Released, SignKey: signKey}
	element, err := h.federation.Approve(ctx, login, choice, in.Body.Signature)
	if err != nil {
		return v1.Contact{}, err
	}
	return h.contact(ctx, element)
}

func (h handlers) refuse(ctx context.Context, in *loginInput[v1.Refusal]) (edge.Empty, error) {
	login, key, err := ids(in.ID, in.Body.KeyID)
	var l federation.Login
	switch {
	case err != nil:
	case in.Body.KeyID != "":
		l, err = h.federation.PushedTo(ctx, login, key)
	default:
		l, err = h.federation.Opened(ctx, login, in.Body.Challenge)
	}
	if err != nil {
		return edge.Empty{}, err
	}
	return edge.Empty{}, h.federation.Refuse(ctx, l)
}
