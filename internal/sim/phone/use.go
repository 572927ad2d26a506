package phone

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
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

// SignDocument makes a detached CMS signature with the sign key.
func (a *App) SignDocument(ctx context.Context, document []byte, password string) ([]byte, error) {
	signature, contact, err := a.sign(ctx, signing{kind: kind.Sign, secret: password, content: document, document: true, now: a.Now()})
	return signature, a.afterContact(ctx, contact, err)
}

// A Request is a login that the phone shows before it asks for the PIN.
type Request struct {
	v1.Login
	id id.Login
}

// Open reads a login's link, and asks the app's own server who is behind it.
func (a *App) Open(ctx context.Context, link string) (Request, error) {
	var r Request
	u, err := url.Parse(strings.TrimSpace(link))
	if err == nil {
		err = r.id.UnmarshalText([]byte(strings.TrimPrefix(u.Path, "/app/logins/")))
	}
	if err != nil {
		return Request{}, errors.New("that is not a login's link: take the one behind the login page's button")
	}
	r.Login, err = again(ctx, a.Retries, func() (v1.Login, error) { return a.Server.Login(ctx, r.id.String()) })
	if origin := u.Scheme + "://" + u.Host; err == nil && origin != r.Statement.Server {
		return Request{}, fmt.Errorf("the link is for %s, and the app's server is %s", origin, r.Statement.Server)
	}
	return r, err
}

// Approve signs a login with the auth key.
func (a *App) Approve(ctx context.Context, r Request, pin string) error {
	var service id.Service
	if err := service.UnmarshalText([]byte(r.ServiceID)); err != nil {
		return err
	}
	text := statement.ForLogin(r.Statement.Server, service, r.Statement.Challenge).Bytes()
	signature, _, err := a.sign(ctx, signing{kind: kind.Auth, secret: pin, content: text})
	if err != nil {
		return err
	}
	contact, err := again(ctx, a.Retries, func() (v1.Contact, error) {
		return a.Server.Approve(ctx, r.id.String(), v1.Approval{Signature: signature})
	})
	return a.afterContact(ctx, contact, err)
}
