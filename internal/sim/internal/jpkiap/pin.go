package jpkiap

import (
	"crypto/subtle"
	"errors"
	"strings"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/tsm/gp"
)

const (
	digits  = "0123456789"
	letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

	shortestPassword, longestPassword = 6, 16
	pinDigits                         = 4
	passwordTries, pinTries           = 5, 3
)

// A PIN is the auth PIN or the sign password, with its counter.
type PIN struct {
	Value     string `json:"value"`
	TriesLeft int    `json:"tries_left"`
}

// NewPIN returns a PIN with all its tries, or an error if value does not have
// the form that the kind requires.
func NewPIN(k kind.Kind, value string) (PIN, error) {
	pin := PIN{Value: value, TriesLeft: maxTries(k)}
	return pin, pin.Check(k)
}

// Check returns an error unless the value and the counter are possible for the
// kind. The error never contains the value.
func (p PIN) Check(k kind.Kind) error {
	v := p.Value
	switch {
	case p.TriesLeft < 0 || p.TriesLeft > maxTries(k):
		return errors.New("the PIN's counter is out of range")
	case k == kind.Auth && (len(v) != pinDigits || !madeOf(v, digits)):
		return errors.New("the PIN must be four digits")
	case k == kind.Sign && (len(v) < shortestPassword || len(v) > longestPassword ||
		!madeOf(v, letters+digits) || madeOf(v, letters) || madeOf(v, digits)):
		return errors.New("the password must be 6 to 16 of A-Z and 0-9, with a letter and a digit")
	}
	return nil
}

func madeOf(s, alphabet string) bool { return strings.Trim(s, alphabet) == "" }

func maxTries(k kind.Kind) int {
	if k == kind.Sign {
		return passwordTries
	}
	return pinTries
}

// try compares a guess and keeps count.
func (p *PIN) try(k kind.Kind, guess []byte) gp.Status {
	if p.TriesLeft == 0 {
		return statusLocked
	}
	if subtle.ConstantTimeCompare(guess, []byte(p.Value)) != 1 {
		p.TriesLeft--
		return p.triesStatus()
	}
	p.TriesLeft = maxTries(k)
	return gp.StatusOK
}

func (p *PIN) triesStatus() gp.Status { return statusTriesLeft | gp.Status(p.TriesLeft) }
