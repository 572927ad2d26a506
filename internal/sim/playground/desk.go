package playground

import (
	"context"
	"strings"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/wallet"
	"github.com/inro-pki/inro/jpki/profile"
)

const maxText = 100 // characters of a name or an address

func (t *turn) text(field string) (string, error) {
	text := strings.TrimSpace(t.form.Get(field))
	if text == "" || !federation.Visible(text, maxText) {
		return "", errBadText
	}
	return text, nil
}

func (t *turn) issueCard(ctx context.Context) (err error) {
	if t.Card != nil {
		return errStale
	}
	items := profile.Items{Sex: profile.SexFemale}
	if items.Name, err = t.text("name"); err != nil {
		return err
	}
	if items.Address, err = t.text("address"); err != nil {
		return err
	}
	items.Birth, err = profile.ParseBirth(t.form.Get("birth"))
	if born, known := items.Birth.Date(); err != nil || known && born.After(t.now()) {
		return errBadBirth
	}
	card, err := t.counter().NewCard(ctx, "", items)
	if err != nil {
		return err
	}
	t.Card, t.CardState = card, cardValid
	t.reach(issued)
	t.tell("カードを発行しました。次はスマートフォンの準備です。", "Here is your card. Now set up the phone.")
	return nil
}

func (t *turn) move(ctx context.Context) error {
	if t.CardState != cardValid {
		return errStale
	}
	address, err := t.text("address")
	if err != nil {
		return err
	}
	if err := t.counter().Move(ctx, t.Card, address); err != nil {
		return err
	}
	t.reach(changed)
	t.tell("住所を書き換えました。旧住所の載った署名用証明書はスマホでも失効します。ログインは続けられます。再発行は「更新・再発行」から。",
		"The card has the new address. The phone's sign certificate had the old one, and is revoked; logins still work. Get another with “Renew or reissue”.")
	return nil
}

func (t *turn) renewCard(ctx context.Context) error {
	if t.Card == nil {
		return errNoCard
	}
	if err := t.counter().Renew(ctx, t.Card); err != nil {
		return err
	}
	t.CardState = cardValid
	t.reach(changed)
	t.tell("新しいカードです。スマホの証明書は古いカードとともに失効します。申請し直しても、サービスからは同じ人に見えます。",
		"Here is a new card. The phone's certificates end with the old one. Apply again, and services still know you as the same person.")
	return nil
}

func (t *turn) changeCard(ctx context.Context, action issuer.Action, state cardState) error {
	if t.Card == nil {
		return errNoCard
	}
	if err := t.counter().Change(ctx, t.Card, action); err != nil {
		return err
	}
	t.CardState = state
	t.reach(changed)
	if state != cardRevoked { // a revocation reaches the phone as a push message
		t.refresh(ctx, &t.Handset)
	}
	return nil
}

func (t *turn) holdCard(ctx context.Context) error {
	t.tell("カードを一時保留にしました。スマホの証明書も保留になります。", "The card is on hold, and so are the phone's certificates.")
	return t.changeCard(ctx, issuer.Hold, cardHeld)
}

func (t *turn) releaseCard(ctx context.Context) error {
	t.tell("カードの保留を解除しました。スマホの証明書もこれに従います。", "The card is released, and the phone's certificates follow it.")
	return t.changeCard(ctx, issuer.Release, cardValid)
}

func (t *turn) revokeCard(ctx context.Context) error {
	t.tell("カードを失効させました。スマホの証明書も失効し、鍵はプッシュ通知で消去されます。",
		"The card is revoked, and so are the phone's certificates. A push message erases their keys.")
	return t.changeCard(ctx, issuer.Revoke, cardRevoked)
}

func (t *turn) reportLost(ctx context.Context) error {
	card, err := t.card()
	if err != nil {
		return err
	}
	if err := phone.FromAnotherDevice(ctx, t.server(), v1.Hold, phone.ByCard(card, wallet.Password)); err != nil {
		return err
	}
	t.refresh(ctx, &t.Handset)
	t.reach(changed)
	t.tell("スマホの証明書を一時保留にしました。見つかったら、スマホの「一時保留解除」で戻せます。",
		"The phone's certificates are on hold. When it turns up, choose “Lift a hold” on it.")
	return nil
}
