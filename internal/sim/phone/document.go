package phone

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/statement"
)

// OpenDocument returns what a request asks the holder to sign. It fails if this
// phone could not sign it, so that the holder is told before typing the password.
func (a *App) OpenDocument(ctx context.Context, r Request) (v1.DocumentToSign, error) {
	key := a.Storage.Delivered.Sign
	if key == nil {
		return v1.DocumentToSign{}, ErrNoKey
	}
	d, err := again(ctx, a.Retries, func() (v1.DocumentToSign, error) {
		return a.Server.OpenDocument(ctx, r.ID, v1.DocumentKey{Challenge: r.Challenge, KeyID: key.Key.String()})
	})
	if err != nil {
		return v1.DocumentToSign{}, a.afterContact(ctx, v1.Contact{}, err)
	}
	if sum := sha256.Sum256(d.Document); len(d.Digest) != len(sum) || len(d.Document) > 0 && !bytes.Equal(d.Digest, sum[:]) {
		return v1.DocumentToSign{}, errors.New("the digest to sign is not that of the document")
	}
	switch left, err := a.TriesLeft(kind.Sign); {
	case err != nil:
		return v1.DocumentToSign{}, err
	case left == 0:
		return v1.DocumentToSign{}, fmt.Errorf("the phone's %s is %w, and must be reset", secretName(kind.Sign), ErrLocked)
	}
	return d, nil
}

// ApproveDocument signs what OpenDocument returns, which never changes for a request.
func (a *App) ApproveDocument(ctx context.Context, r Request, password string) error {
	d, err := a.OpenDocument(ctx, r)
	if err != nil {
		return err
	}
	signature, err := a.signDigest(ctx, [sha256.Size]byte(d.Digest), statement.HintFor(r.Server, r.Service, r.Challenge), password)
	if err != nil {
		return err
	}
	contact, err := again(ctx, a.Retries, func() (v1.Contact, error) {
		return a.Server.ApproveDocument(ctx, r.ID, v1.DocumentApproval{Challenge: r.Challenge, Signature: signature})
	})
	return a.afterContact(ctx, contact, err)
}

// SignDocument makes a detached CAdES signature that no service has asked for.
func (a *App) SignDocument(ctx context.Context, document []byte, password string) ([]byte, error) {
	return a.signDigest(ctx, sha256.Sum256(document), statement.DocumentHint, password)
}

func (a *App) signDigest(ctx context.Context, digest [sha256.Size]byte, hint, password string) ([]byte, error) {
	signature, contact, err := a.sign(ctx, signing{kind: kind.Sign, secret: password, document: &cms.Document{Digest: digest, Time: a.Now(), Hint: hint}})
	return signature, a.afterContact(ctx, contact, err)
}
