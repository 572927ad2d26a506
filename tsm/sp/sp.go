// Package sp is the TSM of the service provider, the certificate authority. It
// takes over the domain that the SEI-TSM made, and then manages the keys and
// certificates in the applet.
package sp

import (
	"bytes"
	"crypto/sha256"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/scp03"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
	"github.com/inro-pki/inro/tsm/internal/link"
)

// A TSM derives each element's keys when it needs them and stores none. So a
// PUT KEY whose answer was lost leaves nothing in doubt: the next channel's key
// version says whether it ran.
type TSM struct {
	master  keys.Secret
	permits keys.Secret
}

const (
	keyVersion = 0x20
	keySize    = 16 // AES-128, the size that JPKI's elements are specified to have
)

// New returns the TSM that derives domain keys from master, and permit keys from permits.
func New(master, permits keys.Secret) *TSM { return &TSM{master, permits} }

func (t *TSM) domainKeys(offer link.Offer) (scp03.Keys, error) {
	return scp03.Diversify(t.master[:keySize], offer.Diversification)
}

// Owns reports whether an offer claims to be under this TSM's keys.
func (t *TSM) Owns(offer link.Offer) bool { return offer.KeyVersion == keyVersion }

// Knock asks the applet for a channel.
func (t *TSM) Knock(l *link.Link) { l.Knock(applet.Instance, 0) }

// TakeOver queues the replacement of the domain's first keys, unless that is
// done, and then a Knock. The result is for CheckTakeOver.
func (t *TSM) TakeOver(l *link.Link, offer link.Offer, first link.Handover) (receipt []byte, err error) {
	defer t.Knock(l)
	if t.Owns(offer) {
		return nil, nil
	}
	if err := l.Open(offer, first.Keys); err != nil {
		return nil, err
	}
	own, err := t.domainKeys(offer)
	if err != nil {
		return nil, err
	}
	raw, receipt, err := scp03.PutKey(first.Keys.DEK, first.Version, keyVersion, own)
	if err != nil {
		return nil, err
	}
	putKey, err := gp.ParseCommand(raw)
	if err != nil {
		return nil, err
	}
	return receipt, l.Send("replacing the domain's keys", putKey)
}

// CheckTakeOver checks that the element stored the keys that it was sent.
func (t *TSM) CheckTakeOver(answers link.Answers, receipt []byte) error {
	if err := answers.Err(); err != nil {
		return err
	}
	if receipt != nil && !bytes.Equal(answers.Commands[0].Data, receipt) {
		return link.ErrRefused.Withf("it confirmed other keys than it was sent")
	}
	return nil
}

// Open completes a channel to the applet.
func (t *TSM) Open(l *link.Link, offer link.Offer) error {
	own, err := t.domainKeys(offer)
	if err != nil {
		return err
	}
	return l.Open(offer, own)
}

func (t *TSM) permitKey(key id.Key) []byte {
	return t.permits.Derive("permit", key.String())[:applet.PermitKeySize]
}

// Permit lets a key sign one digest. The caller has checked that it may.
func (t *TSM) Permit(key id.Key, k kind.Kind, nonce [applet.NonceSize]byte, digest [sha256.Size]byte) ([]byte, error) {
	return applet.Permit(t.permitKey(key), k, nonce, digest)
}
