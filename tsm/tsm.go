// Package tsm reaches the applet in a phone's secure element. It keeps the
// SERAM sessions, has the SEI-TSM and the SP-TSM get to a secure channel with
// the applet, and then runs the caller's errand over it.
//
// Nothing here has to survive a cut: a new session opens a new channel, reads
// what the element holds, and does what is left.
package tsm

import (
	"context"
	"errors"
	"fmt"

	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/tsm/push"
	"github.com/inro-pki/inro/tsm/sei"
	"github.com/inro-pki/inro/tsm/sp"
)

// Elements are the secure elements, and the means of reaching them.
type Elements struct {
	base base.Base
	sei  *sei.TSM
	sp   *sp.TSM
	push *push.Sender
}

// NewElements joins the two TSMs and the push service.
func NewElements(b base.Base, issuer *sei.TSM, provider *sp.TSM, sender *push.Sender) *Elements {
	return &Elements{b, issuer, provider, sender}
}

// SP is the service provider's TSM.
func (e *Elements) SP() *sp.TSM { return e.sp }

func (e *Elements) known(ctx context.Context, element id.Element) (bool, error) {
	var known bool
	if err := e.base.DB.QueryRow(ctx, `SELECT EXISTS (SELECT FROM elements WHERE id = $1)`, element).Scan(&known); err != nil {
		return false, fmt.Errorf("looking up element %s: %w", element, err)
	}
	return known, nil
}

func addressPlace(element id.Element) string { return "elements/" + string(element) }

// met records an element that has just proved itself. Only then is the push
// address believed, or anyone could divert another phone's erase orders.
func (e *Elements) met(ctx context.Context, element id.Element, address *push.Address) error {
	var sealed []byte
	var err error
	if address != nil {
		if sealed, err = keys.SealJSON(e.base.Keys.Sealer, addressPlace(element), address); err != nil {
			return err
		}
	}
	_, err = e.base.DB.Exec(ctx, `
		INSERT INTO elements (id, last_contact, sealed_push_address) VALUES ($1, $2, $3)
		ON CONFLICT (id) DO UPDATE SET last_contact = $2, sealed_push_address = coalesce($3, elements.sealed_push_address)`,
		element, e.base.Now(), sealed)
	if err != nil {
		return fmt.Errorf("recording element %s: %w", element, err)
	}
	return nil
}

// ErrUnreachable means that the phone has no working push address.
var ErrUnreachable = errors.New("the phone has no working push address")

// Notify pushes news to the phone that has the element. A dead address is
// forgotten, and never tried again.
func (e *Elements) Notify(ctx context.Context, element id.Element, news push.News) error {
	var sealed []byte
	err := e.base.DB.QueryRow(ctx, `SELECT sealed_push_address FROM elements WHERE id = $1 AND sealed_push_address IS NOT NULL`, element).Scan(&sealed)
	if db.NoRows(err) {
		return ErrUnreachable
	}
	if err != nil {
		return fmt.Errorf("looking up a push address: %w", err)
	}
	address, err := keys.OpenJSON[push.Address](e.base.Keys.Sealer, addressPlace(element), sealed)
	if err != nil {
		return err
	}
	if err := e.push.Send(ctx, address, news); !errors.Is(err, push.ErrDead) {
		return err
	}
	_, err = e.base.DB.Exec(ctx, `UPDATE elements SET sealed_push_address = NULL WHERE id = $1 AND sealed_push_address = $2`, element, sealed)
	if err != nil {
		return fmt.Errorf("forgetting a push address: %w", err)
	}
	return ErrUnreachable
}
