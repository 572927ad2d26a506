package federation

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
)

// PushWith pushes a request that no browser follows. first runs in the same
// transaction, with the number for the other screen; if it fails, nothing is
// pushed or counted against the holder's limit.
func (f *Federation) PushWith(ctx context.Context, r Request, first func(tx db.Tx, number string) error) error {
	r.Push = true
	if err := f.preparePush(ctx, &r); err != nil {
		return err
	}
	login := id.New[id.Login]()
	sealed, err := keys.SealJSON(f.base.Keys.Sealer, requestPlace(login), r)
	if err != nil {
		return err
	}
	return f.base.DB.InTx(ctx, func(tx db.Tx) error {
		if err := first(tx, r.Number); err != nil {
			return err
		}
		if err := f.queuePush(ctx, tx, r); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			INSERT INTO logins (id, service_id, browser_hash, challenge, sealed_request, expires_at, pushed_to) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
			login, r.Service, keys.NewToken().Hash(), rand.Text(), sealed, f.base.Now().Add(LoginLifetime), r.Holder)
		if err != nil {
			return fmt.Errorf("storing a login: %w", err)
		}
		return nil
	})
}
