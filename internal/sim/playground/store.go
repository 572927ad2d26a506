package playground

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/keys"
)

const (
	maxKits     = 1000
	kitLifetime = 24 * time.Hour // from its last use

	// An action ends well within its lease, so only a crash leaves one to run out.
	actionTimeout = 25 * time.Second
	leaseLifetime = time.Minute
	leasePatience = 15 * time.Second
)

var (
	errNoKit = errors.New("this browser has no phone")
	errFull  = errors.New("the sandbox has no room for another phone")
	errBusy  = errors.New("another request is using this phone")
)

// A store keeps each browser's kit, sealed, under the hash of its cookie.
type store struct{ base.Base }

func place(browser keys.Token) string {
	return "sandbox_browsers/" + hex.EncodeToString(browser.Hash())
}

func (s store) forgetExpired(ctx context.Context) error {
	_, err := s.DB.Exec(ctx, `DELETE FROM sandbox_browsers WHERE expires_at <= $1`, s.Now())
	return err
}

func (s store) read(ctx context.Context, browser keys.Token) (*kit, error) {
	var sealed []byte
	err := s.DB.QueryRow(ctx, `SELECT kit FROM sandbox_browsers WHERE hash = $1 AND expires_at > $2`, browser.Hash(), s.Now()).Scan(&sealed)
	if db.NoRows(err) {
		return nil, errNoKit
	}
	if err != nil {
		return nil, fmt.Errorf("loading a browser's phone: %w", err)
	}
	return keys.OpenJSON[*kit](s.Keys.Sealer, place(browser), sealed)
}

// create stores a new kit, and returns its cookie.
func (s store) create(ctx context.Context) (keys.Token, error) {
	k, err := newKit()
	if err != nil {
		return "", err
	}
	browser := keys.NewToken()
	sealed, err := keys.SealJSON(s.Keys.Sealer, place(browser), k)
	if err != nil {
		return "", err
	}
	return browser, s.DB.InTx(ctx, func(tx db.Tx) error {
		if err := db.Lock(ctx, tx, "sandbox/browsers"); err != nil {
			return err
		}
		tag, err := tx.Exec(ctx, `
			INSERT INTO sandbox_browsers (hash, kit, expires_at) SELECT $1, $2, $3
			WHERE (SELECT count(*) FROM sandbox_browsers WHERE expires_at > $4) < $5`, browser.Hash(), sealed, s.Now().Add(kitLifetime), s.Now(), maxKits)
		if err == nil && tag.RowsAffected() == 0 {
			return errFull
		}
		return err
	})
}

// use lends a kit to one request at a time, on any replica, and stores what
// becomes of it. A lease does that and not a lock, because change calls the API,
// which needs the pool's connections. A browser that leaves does not stop change.
func (s store) use(ctx context.Context, browser keys.Token, change func(context.Context, *kit)) error {
	lease := rand.Text()
	sealed, err := s.borrow(ctx, browser, lease)
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	k, err := keys.OpenJSON[*kit](s.Keys.Sealer, place(browser), sealed)
	if err != nil {
		return err
	}
	bounded, cancel := context.WithTimeout(ctx, actionTimeout)
	defer cancel()
	change(bounded, k)
	k.Version = lease
	if sealed, err = keys.SealJSON(s.Keys.Sealer, place(browser), k); err != nil {
		return err
	}
	tag, err := s.DB.Exec(ctx, `UPDATE sandbox_browsers SET kit = $3, expires_at = $4, lease = NULL, leased_until = NULL WHERE hash = $1 AND lease = $2`,
		browser.Hash(), lease, sealed, s.Now().Add(kitLifetime))
	if err == nil && tag.RowsAffected() == 0 {
		return errBusy
	}
	return err
}

func (s store) borrow(ctx context.Context, browser keys.Token, lease string) (sealed []byte, err error) {
	giveUp := time.After(leasePatience)
	for {
		// Cancelling the statement could leave a lease that nobody knows of.
		err := s.DB.QueryRow(context.WithoutCancel(ctx), `
			UPDATE sandbox_browsers SET lease = $2, leased_until = $3
			WHERE hash = $1 AND (lease IS NULL OR leased_until <= $4) RETURNING kit`, browser.Hash(), lease, s.Now().Add(leaseLifetime), s.Now()).Scan(&sealed)
		if !db.NoRows(err) {
			return sealed, err
		}
		select {
		case <-ctx.Done():
			return nil, errBusy
		case <-giveUp:
			return nil, errBusy
		case <-time.After(100 * time.Millisecond):
		}
	}
}
