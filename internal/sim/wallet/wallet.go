// Package wallet is a virtual card with what its holder knows, and their errands
// to the sandbox's municipal counter.
package wallet

import (
	"context"
	"crypto/rsa"
	"crypto/x509"

	"github.com/inro-pki/inro/api/client"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/sim/card"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/jpki/profile"
)

// The secrets of every sandbox card.
const (
	Password = "CARD01"
	PIN      = "0000"
)

// A Wallet is what a CARD file holds.
type Wallet struct {
	Holder  string                   `json:"holder"`
	Items   profile.Items            `json:"items"`
	Serials kind.Pair[serial.Number] `json:"serials"`
	Card    *card.Card               `json:"card"`
}

// A Counter is where cards are issued and changed.
type Counter struct {
	Server      client.Client
	GenerateKey func() (*rsa.PrivateKey, error)

	Unregistered bool // new cards stay out of Inro's register
	Silent       bool // Inro gets no event
}

// NewCard issues a card. An empty holder is a new person.
func (c Counter) NewCard(ctx context.Context, holder string, items profile.Items) (*Wallet, error) {
	issued, credentials, err := c.order(ctx, issuer.Order{Holder: holder, Items: items}, kind.Both()...)
	if err != nil {
		return nil, err
	}
	chip, err := card.New(credentials.Sign, credentials.Auth)
	return &Wallet{issued.Holder, items, issued.Serials, chip}, err
}

func (c Counter) order(ctx context.Context, o issuer.Order, kinds ...kind.Kind) (issuer.Issued, kind.Pair[card.Credential], error) {
	credentials := kind.Pair[card.Credential]{Sign: card.Credential{PIN: Password}, Auth: card.Credential{PIN: PIN}}
	for _, k := range kinds {
		key, err := c.GenerateKey()
		if err == nil {
			*o.PublicKeys.Of(k), err = x509.MarshalPKIXPublicKey(key.Public())
		}
		if err != nil {
			return issuer.Issued{}, credentials, err
		}
		credentials.Of(k).Key = key
	}
	o.Unregistered = c.Unregistered
	issued, err := client.Call[issuer.Issued](ctx, c.Server, issuer.IssueRoute, o)
	for _, k := range kinds {
		credentials.Of(k).Certificate, credentials.Of(k).CACertificate = *issued.Certificates.Of(k), *issued.CAs.Of(k)
	}
	return issued, credentials, err
}

// Change revokes, holds or releases the card. A move concerns its sign
// certificate alone.
func (c Counter) Change(ctx context.Context, w *Wallet, action issuer.Action) error {
	change := issuer.Change{Action: action, Serials: w.Serials, Silent: c.Silent}
	if action == issuer.Move {
		change.Serials.Auth = ""
	}
	_, err := client.Call[struct{}](ctx, c.Server, issuer.ChangeRoute, change)
	return err
}

// Move revokes the card's sign certificate, and writes one with the new address.
func (c Counter) Move(ctx context.Context, w *Wallet, address string) error {
	items := w.Items
	items.Address, items.AddressSubstitutions = address, ""
	if _, err := items.Marshal(); err != nil {
		return err
	}
	if err := c.Change(ctx, w, issuer.Move); err != nil {
		return err
	}
	issued, credentials, err := c.order(ctx, issuer.Order{Holder: w.Holder, Items: items, KeptAuth: w.Serials.Auth}, kind.Sign)
	if err != nil {
		return err
	}
	w.Items, w.Serials = items, issued.Serials
	return w.Card.Replace(kind.Sign, credentials.Sign)
}

// Renew revokes the card, and replaces it with a new one for the same holder.
func (c Counter) Renew(ctx context.Context, w *Wallet) error {
	if err := c.Change(ctx, w, issuer.Renew); err != nil {
		return err
	}
	renewed, err := c.NewCard(ctx, w.Holder, w.Items)
	if err == nil {
		*w = *renewed
	}
	return err
}
