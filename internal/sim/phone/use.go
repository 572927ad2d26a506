package phone

import (
	"context"
	"crypto/sha256"
	"errors"
	"strings"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/tsm/applet"
)

// afterContact runs the erasure that the server's answer asks for, or that its
// refusal of a certificate suggests. It returns err: a sync that fails is made
// up for at the next contact.
func (a *App) afterContact(ctx context.Context, contact v1.Contact, err error) error {
	if contact.SyncRequired || strings.HasPrefix(client.Code(err), "certificate_") {
		_ = a.Sync(ctx)
	}
	return err
}

// sign uses one of the phone's keys. For the sign key it fetches a permit.
func (a *App) sign(ctx context.Context, s signing) (signature []byte, contact v1.Contact, err error) {
	r, done := a.open()
	defer done()
	if s.kind == kind.Sign {
		s.permit = func(digest [sha256.Size]byte) error {
			data, err := r.send(applet.GetNonce(kind.Sign))
			if err != nil {
				return r.explain(err)
			}
			key, nonce, err := applet.ParseNonce(data)
			if err != nil {
				return err
			}
			permit, err := again(ctx, a.Retries, func() (v1.Permit, error) {
				return a.Server.Permit(ctx, v1.PermitRequest{KeyID: key.String(), Nonce: nonce[:], Digest: digest[:]})
			})
			if err == nil {
				contact = permit.Contact
				_, err = r.send(applet.PresentPermit(kind.Sign, digest, permit.Permit))
			}
			return err
		}
	}
	signature, err = r.sign(s)
	if problem, refused := errors.AsType[*v1.Problem](err); refused {
		err = problem
	}
	return signature, contact, err
}
