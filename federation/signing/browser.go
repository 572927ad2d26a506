package signing

import (
	"context"
	"net/url"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/outbound"
)

// Start opens a login for a browser that has come to a signing's URL.
func (d *Desk) Start(ctx context.Context, signing ID) (federation.Started, error) {
	s, err := d.load(ctx, d.base.DB, `id = $1`, signing)
	if err != nil {
		return federation.Started{}, err
	}
	if s.ReturnURL == "" {
		return federation.Started{}, ErrNoSigning // a pushed one cannot be had without its number
	}
	document, err := d.document(s)
	if err != nil {
		return federation.Started{}, err
	}
	if err := d.checkSigner(ctx, s.Holder); err != nil {
		return federation.Started{}, err
	}
	return d.parts.Federation.Start(ctx, s.login(document.Title), nil, nil)
}

func (d *Desk) checkReturnURL(ctx context.Context, s Signing) error {
	registered, err := d.parts.MayReturnTo(ctx, s.Service, s.ReturnURL)
	if err == nil && !registered {
		return ErrReturnURL
	}
	return err
}

// finish sends the browser back with the signing's id and nothing else. The
// service fetches the outcome, so a browser cannot forge one.
func (d *Desk) finish(ctx context.Context, l federation.Login, _ *federation.SignIn) (string, error) {
	s, err := d.Get(ctx, l.Service, ID(l.Data))
	if err != nil {
		return "", err
	}
	if err := d.checkReturnURL(ctx, s); err != nil { // the service may have withdrawn it since
		return "", err
	}
	return outbound.WithQuery(s.ReturnURL, url.Values{"signing_id": {s.ID.String()}}), nil
}
