package federation

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki"
)

// LoginLifetime is how long a holder has to approve a login and return to the browser.
const LoginLifetime = 5 * time.Minute

// Faults of logins.
var (
	ErrNoLogin      = fault.New(fault.NotFound, "login_not_found", "there is no such login")
	ErrLoginExpired = fault.New(fault.Expired, "login_expired", "the login has expired; start again at the service")
	ErrAnswered     = fault.New(fault.Conflict, "login_answered", "the login has been answered already")
	ErrOtherBrowser = fault.New(fault.Forbidden, "login_other_browser", "the login was started in another browser")
)

// A Login is a service's request to sign someone in.
type Login struct {
	ID        id.Login
	Service   Service
	Challenge string
	Expires   time.Time
	Approval  *Approval // nil until a phone has answered

	browserHash   []byte
	sealedRequest []byte
}

// An Approval says who answered a login, with which key.
type Approval struct {
	Holder id.Holder
	Key    id.Key
	At     time.Time
}

func requestPlace(login id.Login) string { return "logins/" + login.String() }

// StartLogin opens a login, and returns the token that the browser must keep.
// The request is whatever the protocol needs back from Continue.
func (f *Federation) StartLogin(ctx context.Context, service id.Service, request []byte) (id.Login, keys.Token, error) {
	login, browser := id.New[id.Login](), keys.NewToken()
	_, err := f.base.DB.Exec(ctx, `
		INSERT INTO logins (id, service_id, browser_hash, challenge, sealed_request, expires_at) VALUES ($1, $2, $3, $4, $5, $6)`,
		login, service, browser.Hash(), rand.Text(), f.base.Keys.Seal(requestPlace(login), request), f.base.Now().Add(LoginLifetime))
	if err != nil {
		return id.Login{}, "", fmt.Errorf("storing a login: %w", err)
	}
	return login, browser, nil
}

// Login returns a login that has not expired.
func (f *Federation) Login(ctx context.Context, login id.Login) (Login, error) {
	l := Login{ID: login}
	var approval Approval
	var approvedAt *time.Time
	err := f.base.DB.QueryRow(ctx, `
		SELECT s.id, s.name, challenge, expires_at, browser_hash, sealed_request, holder_id, key_id, approved_at
		FROM logins l JOIN services s ON s.id = l.service_id WHERE l.id = $1`, login).
		Scan(&l.Service.ID, &l.Service.Name, &l.Challenge, &l.Expires, &l.browserHash, &l.sealedRequest, &approval.Holder, &approval.Key, &approvedAt)
	switch {
	case db.NoRows(err):
		return Login{}, ErrNoLogin
	case err != nil:
		return Login{}, fmt.Errorf("loading a login: %w", err)
	case f.base.Now().After(l.Expires):
		return Login{}, ErrLoginExpired
	case approvedAt != nil:
		approval.At, l.Approval = *approvedAt, &approval
	}
	return l, nil
}

// Continue returns a login and its request to the browser that started it.
func (f *Federation) Continue(ctx context.Context, login id.Login, browser keys.Token) (Login, []byte, error) {
	l, err := f.Login(ctx, login)
	if err != nil {
		return Login{}, nil, err
	}
	if !browser.Matches(l.browserHash) {
		return Login{}, nil, ErrOtherBrowser
	}
	request, err := f.base.Keys.Open(requestPlace(login), l.sealedRequest)
	return l, request, err
}

// Link is what opens the login in the app.
func (f *Federation) Link(login id.Login) string { return f.base.URL + "/app/logins/" + login.String() }

// Statement is what the phone signs to approve the login.
func (f *Federation) Statement(l Login) statement.Statement {
	return statement.ForLogin(f.base.URL, l.Service.ID, l.Challenge)
}

// Approve takes a phone's signature over the login's statement. The first good
// answer stands; the same phone may repeat it.
func (f *Federation) Approve(ctx context.Context, login id.Login, signature []byte) (jpki.Certificate, error) {
	l, err := f.Login(ctx, login)
	if err != nil {
		return jpki.Certificate{}, err
	}
	cert, err := f.lifecycle.Authenticate(ctx, signature, f.Statement(l))
	if err != nil {
		return jpki.Certificate{}, err
	}
	return cert, f.base.DB.InTx(ctx, func(tx db.Tx) error {
		var earlier id.Key
		if err := tx.QueryRow(ctx, `SELECT key_id FROM logins WHERE id = $1 FOR UPDATE`, login).Scan(&earlier); err != nil {
			return fmt.Errorf("locking a login: %w", err)
		}
		if earlier == cert.Key {
			return nil
		}
		if !earlier.IsZero() {
			return ErrAnswered
		}
		_, err := tx.Exec(ctx, `UPDATE logins SET holder_id = $2, key_id = $3, approved_at = $4 WHERE id = $1`, login, cert.Holder, cert.Key, f.base.Now())
		if err != nil {
			return fmt.Errorf("approving a login: %w", err)
		}
		return f.base.Audit(ctx, tx, audit.Record{
			Actor: audit.By("phone", cert.Serial), Action: "login.approve", Holder: cert.Holder, Object: l.Service.ID.String(),
		})
	})
}
