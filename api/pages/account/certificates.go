package account

import (
	"github.com/inro-pki/inro/api/internal/page"
	"github.com/inro-pki/inro/jpki"
)

// A certificate is a record in words that a holder knows.
type certificate struct {
	jpki.Certificate
	Status page.Text
	Usable bool
	Phone  string // enough of the element's id to tell two phones apart
}

var statuses = map[jpki.State]page.Text{
	jpki.Active:       {Japanese: "有効", English: "Valid"},
	jpki.HeldByHolder: {Japanese: "一時保留中", English: "On hold"},
	jpki.HeldByCard:   {Japanese: "カードの一時停止により保留中", English: "On hold with your card"},
	jpki.HeldByBoth:   {Japanese: "一時保留中（カードも一時停止中）", English: "On hold, as is your card"},
	jpki.Revoked:      {Japanese: "失効", English: "Revoked"},
	jpki.Expired:      {Japanese: "期限切れ", English: "Expired"},
}

// describe keeps the live certificates and the latest few that have ended.
func describe(all []jpki.Certificate) (shown []certificate, canHold bool) {
	const most = 6
	for _, c := range all {
		canHold = canHold || c.State == jpki.Active || c.State == jpki.HeldByCard
		if delivered := c.Version > 1 || c.State.Live(); delivered && len(shown) < most {
			shown = append(shown, certificate{c, statuses[c.State], c.State == jpki.Active, string(c.Element[len(c.Element)-4:])})
		}
	}
	return shown, canHold
}
