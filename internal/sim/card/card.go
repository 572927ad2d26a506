// Package card is a virtual My Number Card: its JPKI application, reached
// through the APDUs that open clients send to the real one.
package card

import (
	"bytes"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/internal/jpkiap"
	"github.com/inro-pki/inro/tsm/gp"
)

// A Credential is what the card holds of one kind. The card does not look
// inside the certificates, so a test can give it one that does not fit the key.
type Credential struct {
	Key                        *rsa.PrivateKey // RSA-2048
	Certificate, CACertificate []byte          // DER
	PIN                        string          // the sign password or the auth PIN
}

// A Card is safe for concurrent use. Make one with New or UnmarshalJSON.
type Card struct {
	mu      sync.Mutex
	memory  memory
	session *jpkiap.Session // nil until the application is selected
}

// New returns a card that has just been powered on.
func New(sign, auth Credential) (*Card, error) {
	c := &Card{memory: memory{Format: format}}
	if err := c.Replace(kind.Sign, sign); err != nil {
		return nil, err
	}
	if err := c.Replace(kind.Auth, auth); err != nil {
		return nil, err
	}
	return c, nil
}

// Replace does what the municipal counter does after a move: it writes a new
// key, certificates and PIN of one kind, with all tries restored. On error the
// card is unchanged.
func (c *Card) Replace(k kind.Kind, cred Credential) error {
	if k != kind.Sign && k != kind.Auth {
		return fmt.Errorf("card: no such kind: %q", k)
	}
	pin, err := jpkiap.NewPIN(k, cred.PIN)
	next := slot{PIN: pin, Credential: jpkiap.Credential{
		Key:           jpkiap.Key{RSA: cred.Key},
		Certificate:   bytes.Clone(cred.Certificate),
		CACertificate: bytes.Clone(cred.CACertificate),
	}}
	if err == nil {
		err = next.check(k)
	}
	if err != nil {
		return fmt.Errorf("card: %s credential: %w", k, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	*c.memory.Slots.Of(k) = next
	if c.session != nil {
		c.session.Forget(k)
	}
	return nil
}

// Reset cycles the power: the selection and verified PINs are lost.
func (c *Card) Reset() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.session = nil
}

// Transmit answers one command APDU. Whatever the bytes, the answer ends in a
// status word.
func (c *Card) Transmit(apdu []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.answer(apdu).Bytes()
}

func (c *Card) answer(apdu []byte) gp.Response {
	const insSelect, byName = 0xA4, 0x04
	cmd, err := gp.ParseCommand(apdu)
	switch {
	case err != nil:
		return gp.Response{Status: gp.StatusWrongLength}
	case cmd.CLA != 0x00 && cmd.CLA != 0x80:
		return gp.Response{Status: gp.StatusWrongClass}
	case cmd.CLA == 0x00 && cmd.INS == insSelect && cmd.P1 == byName:
		return gp.Response{Status: c.selectApplication(cmd)}
	case c.session == nil && cmd.INS == insSelect:
		return gp.Response{Status: gp.StatusNotFound}
	case c.session == nil:
		return gp.Response{Status: gp.StatusWrongInstruction}
	}
	return c.session.Handle(&c.memory, cmd)
}

func (c *Card) selectApplication(cmd gp.Command) gp.Status {
	const answerFormat = 0x0C // whichever is asked for, there is no data
	if cmd.P2&^answerFormat != 0 {
		return gp.StatusWrongParameters
	}
	if gp.AID(cmd.Data) != jpkiap.AID {
		return gp.StatusNotFound
	}
	c.session = new(jpkiap.Session)
	return gp.StatusOK
}

// MarshalJSON saves the card's persistent memory, private keys and PINs
// included, in the clear.
func (c *Card) MarshalJSON() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	data, err := json.Marshal(c.memory)
	if err != nil {
		return nil, fmt.Errorf("card: saving: %w", err)
	}
	return data, nil
}

// UnmarshalJSON restores a card, just powered on. On error c is unchanged.
func (c *Card) UnmarshalJSON(data []byte) error {
	var m memory
	err := json.Unmarshal(data, &m)
	if err == nil {
		err = m.check()
	}
	if err != nil {
		return fmt.Errorf("card: restoring: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.memory, c.session = m, nil
	return nil
}
