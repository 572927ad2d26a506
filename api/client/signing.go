package client

import (
	"context"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

// RequestSignature asks a holder to sign. With an idempotency key it is safe to repeat.
func (c Client) RequestSignature(ctx context.Context, r v1.SigningRequest) (v1.Signing, error) {
	return Call[v1.Signing](ctx, c, "POST /v1/service/signings", r)
}

// Signing returns the state of one of the service's requests, and its result.
func (c Client) Signing(ctx context.Context, id string) (v1.Signing, error) {
	return bodiless[v1.Signing](ctx, c, "GET /v1/service/signings/"+url.PathEscape(id))
}

// CanSign says whether a holder could sign now. Ask before showing a form.
func (c Client) CanSign(ctx context.Context, subject string) (v1.CanSign, error) {
	return Call[v1.CanSign](ctx, c, "POST /v1/service/can-sign", v1.CanSignRequest{Subject: subject})
}

// Verify judges a signature by a card or a phone. A bad signature is a verdict,
// not an error.
func (c Client) Verify(ctx context.Context, r v1.VerificationRequest) (v1.Verification, error) {
	return Call[v1.Verification](ctx, c, "POST /v1/service/verifications", r)
}

// OpenDocument gives the app what a login asks it to sign.
func (c Client) OpenDocument(ctx context.Context, login string, k v1.DocumentKey) (v1.DocumentToSign, error) {
	return Call[v1.DocumentToSign](ctx, c, "POST /v1/app/logins/"+url.PathEscape(login)+"/document", k)
}

// ApproveDocument delivers the app's signature.
func (c Client) ApproveDocument(ctx context.Context, login string, a v1.DocumentApproval) (v1.Contact, error) {
	return Call[v1.Contact](ctx, c, "POST /v1/app/logins/"+url.PathEscape(login)+"/signature", a)
}
