package element

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/internal/jpkiap"
)

const (
	keyIDSize  = 16
	secretSize = 16 // of a temporary PIN or a permit key
)

// A stage is how far a key has come.
type stage byte

const (
	stageGenerated stage = 0x01
	stageReady     stage = 0x02
	stageActive    stage = 0x03
)

// An applet is the memory of one instance of the JPKI applet.
type applet struct {
	Slots kind.Pair[slot] `json:"slots"`
}

// A slot is what the applet holds of one kind. An active key implies a PIN.
type slot struct {
	Active  *appletKey  `json:"active,omitempty"`
	Waiting *appletKey  `json:"waiting,omitempty"`
	PIN     *jpkiap.PIN `json:"pin,omitempty"`
}

type appletKey struct {
	jpkiap.Credential
	ID           []byte `json:"id"`
	Stage        stage  `json:"stage"`
	Proof        []byte `json:"proof,omitempty"`
	PermitKey    []byte `json:"permit_key,omitempty"`
	TemporaryPIN []byte `json:"temporary_pin,omitempty"`
}

// keys lists the active key, then the waiting one.
func (s *slot) keys() []*appletKey {
	return slices.DeleteFunc([]*appletKey{s.Active, s.Waiting}, func(k *appletKey) bool { return k == nil })
}

// find returns two nils if no key has the id.
func (a *applet) find(id []byte) (*appletKey, *slot) {
	for _, k := range kind.Both() {
		s := a.Slots.Of(k)
		for _, key := range s.keys() {
			if bytes.Equal(key.ID, id) {
				return key, s
			}
		}
	}
	return nil, nil
}

func (a *applet) size() int {
	size := 0
	for _, key := range slices.Concat(a.Slots.Sign.keys(), a.Slots.Auth.keys()) {
		size += keyPairCost + len(key.Certificate) + len(key.CACertificate)
	}
	return size
}

func (a *applet) check() error {
	for _, k := range kind.Both() {
		if err := a.Slots.Of(k).check(k); err != nil {
			return fmt.Errorf("%s keys: %w", k, err)
		}
	}
	return nil
}

func (s *slot) check(k kind.Kind) error {
	if s.Active != nil && (s.Active.Stage != stageActive || s.PIN == nil) {
		return errors.New("the active key is at another stage, or has no PIN")
	}
	if s.Waiting != nil && s.Waiting.Stage != stageGenerated && s.Waiting.Stage != stageReady {
		return errors.New("the waiting key is at another stage")
	}
	for _, key := range s.keys() {
		if len(key.ID) != keyIDSize || key.Stage != stageGenerated && len(key.PermitKey) != secretSize {
			return errors.New("a key id or permit key has the wrong size")
		}
		if err := key.Key.Check(); err != nil {
			return err
		}
	}
	if s.PIN == nil {
		return nil
	}
	return s.PIN.Check(k)
}
