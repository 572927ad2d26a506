package phone

import (
	"errors"
	"regexp"
	"strings"

	"golang.org/x/text/width"

	"github.com/inro-pki/inro/internal/kind"
)

// Secrets are the sign password and the auth PIN. An empty one is not given.
type Secrets = kind.Pair[string]

// What a secret of the wrong form is refused with, before it can cost a try.
var (
	ErrPINForm      = errors.New("the PIN must be 4 digits")
	ErrPasswordForm = errors.New("the password must be 6 to 16 letters A-Z and digits, with at least one of each")
)

var (
	pinForm      = regexp.MustCompile(`^[0-9]{4}$`)
	passwordForm = regexp.MustCompile(`^[A-Za-z0-9]{6,16}$`)
)

func secretName(k kind.Kind) string {
	if k == kind.Sign {
		return "password"
	}
	return "PIN"
}

// Normalize turns what was typed, perhaps in lower case or full width, into what
// the chip stores.
func Normalize(k kind.Kind, typed string) (string, error) {
	secret := strings.TrimSpace(width.Fold.String(typed))
	if k == kind.Auth {
		if !pinForm.MatchString(secret) {
			return "", ErrPINForm
		}
		return secret, nil
	}
	const digits = "0123456789"
	if !passwordForm.MatchString(secret) || !strings.ContainsAny(secret, digits) || strings.Trim(secret, digits) == "" {
		return "", ErrPasswordForm
	}
	return strings.ToUpper(secret), nil
}

// normalizeGiven normalises the secrets that are given, and lists their kinds.
func normalizeGiven(typed Secrets) (Secrets, []kind.Kind, error) {
	var given []kind.Kind
	for _, k := range kind.Both() {
		if secret := typed.Of(k); *secret != "" {
			var err error
			if *secret, err = Normalize(k, *secret); err != nil {
				return Secrets{}, nil, err
			}
			given = append(given, k)
		}
	}
	return typed, given, nil
}
