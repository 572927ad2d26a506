package phone

import (
	"context"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
)

// ApproveConsent lets the service have the latest values of r.Release for ten
// years. It signs with the sign key, after the password.
func (a *App) ApproveConsent(ctx context.Context, r Request, password string) error {
	items := r.Release.Strings()
	content := statement.ForConsent(r.Server, r.Service, r.Challenge, items).Bytes()
	signature, contact, err := a.sign(ctx, signing{kind: kind.Sign, secret: password, content: content})
	if err == nil {
		contact, err = again(ctx, a.Retries, func() (v1.Contact, error) {
			return a.Server.ApproveConsent(ctx, r.ID, v1.ConsentApproval{Challenge: r.Challenge, Items: items, Signature: signature})
		})
	}
	return a.afterContact(ctx, contact, err)
}
