package card

import (
	"errors"
	"fmt"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/internal/jpkiap"
)

// format is the version of the saved form.
const format = 1

// maxFileSize is what the 15-bit offset of READ BINARY can reach.
const maxFileSize = 1 << 15

// memory is what survives a power-off. It is the card's jpkiap.Token.
type memory struct {
	Format int             `json:"format"`
	Slots  kind.Pair[slot] `json:"slots"`
}

type slot struct {
	jpkiap.Credential
	PIN jpkiap.PIN `json:"pin"`
}

func (m *memory) check() error {
	if m.Format != format {
		return fmt.Errorf("format is %d, want %d", m.Format, format)
	}
	for _, k := range kind.Both() {
		if err := m.Slots.Of(k).check(k); err != nil {
			return fmt.Errorf("%s credential: %w", k, err)
		}
	}
	return nil
}

func (s *slot) check(k kind.Kind) error {
	for _, file := range [][]byte{s.Certificate, s.CACertificate} {
		if len(file) == 0 || len(file) > maxFileSize {
			return errors.New("a certificate is missing or too large")
		}
	}
	if err := s.Key.Check(); err != nil {
		return err
	}
	return s.PIN.Check(k)
}

func (*memory) Label() string { return "JPKIAPICCTOKEN2" }

func (m *memory) Contents(k kind.Kind) (*jpkiap.Credential, *jpkiap.PIN) {
	s := m.Slots.Of(k)
	return &s.Credential, &s.PIN
}

func (*memory) CertificateNeedsPIN(k kind.Kind) bool { return k == kind.Sign }

func (*memory) AuthorizeSignature(_ kind.Kind, pinVerified bool, _ []byte) bool { return pinVerified }
