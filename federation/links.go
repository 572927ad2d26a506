package federation

import (
	"context"
	"crypto/subtle"
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
)

// qrLifetime is how long a picture of a QR code works. It changes every second.
const qrLifetime = 10 * time.Second

// Faults of opening a login.
var (
	ErrBadLink = fault.New(fault.Forbidden, "login_link_invalid", "the link is not one that the login page gave")
	ErrOldQR   = fault.New(fault.Expired, "login_qr_outdated", "the QR code is too old; scan the one on the screen")
)

// sameDevice stands in a link's code where a QR code has its second.
const sameDevice = "app"

func (f *Federation) code(login id.Login, stamp string) string {
	return stamp + "." + base64.RawURLEncoding.EncodeToString(f.secret.Derive("link", login.String(), stamp)[:15])
}

func (f *Federation) link(login id.Login, stamp string) string {
	return f.base.URL + "/app/logins/" + login.String() + "?code=" + f.code(login, stamp)
}

// Link opens the login in the app on the browser's own device.
func (f *Federation) Link(login id.Login) string { return f.link(login, sameDevice) }

// QRLink is what the QR code holds in this second.
func (f *Federation) QRLink(login id.Login) string {
	return f.link(login, strconv.FormatInt(f.base.Now().Unix(), 10))
}

// OpenLink returns a login, and so its challenge, to a phone that has its link.
// A link that came through the camera must be a QR code's, since the other kind
// lasts for the whole login.
func (f *Federation) OpenLink(ctx context.Context, login id.Login, code string, scanned bool) (Login, error) {
	stamp, _, _ := strings.Cut(code, ".")
	if subtle.ConstantTimeCompare([]byte(code), []byte(f.code(login, stamp))) != 1 || scanned && stamp == sameDevice {
		return Login{}, ErrBadLink
	}
	l, err := f.Login(ctx, login)
	if err != nil {
		return Login{}, err
	}
	if second, err := strconv.ParseInt(stamp, 10, 64); err == nil && f.base.Now().Sub(time.Unix(second, 0)).Abs() > qrLifetime {
		return Login{}, ErrOldQR
	}
	return l, nil
}

// Opened returns a login to a phone that shows, by its challenge, that it has opened it.
func (f *Federation) Opened(ctx context.Context, login id.Login, challenge string) (Login, error) {
	l, err := f.Login(ctx, login)
	if err == nil && subtle.ConstantTimeCompare([]byte(challenge), []byte(l.Challenge)) != 1 {
		return Login{}, ErrNoLogin
	}
	return l, err
}
