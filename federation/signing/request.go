package signing

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
)

// The limits of a request, in characters.
const (
	maxTitle = 100
	maxText  = 4000
)

// Faults of a request.
var (
	ErrKeyReused = fault.New(fault.Conflict, "signing_key_reused", "the idempotency key has been used for a different request")
	ErrReturnURL = fault.New(fault.Refused, "signing_return_url_unregistered", "the return URL is not one of the client's redirect URIs")
)

// A Request is what a service asks for.
type Request struct {
	Document
	Digest []byte // in place of the document's content

	Subject   string // the only holder who may sign; Push needs one
	Push      bool
	ReturnURL string // unless it is pushed
	Locales   string

	IdempotencyKey string
}

var layout = strings.NewReplacer("\r\n", " ", "\n", " ", "\t", " ")

// readable also refuses the fillers that count as letters and are drawn as nothing.
// Variation selectors pass: Japanese names need them.
func readable(text string, limit int) bool {
	return federation.Visible(text, limit) &&
		!strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r) })
}

func (r Request) check() error {
	switch {
	case strings.TrimSpace(r.Title) == "" || !readable(r.Title, maxTitle):
		return fault.ErrInvalid.Withf("title: it is one line of 1 to %d characters, none hidden or direction-changing", maxTitle)
	case !readable(layout.Replace(r.Text), maxText):
		return fault.ErrInvalid.Withf("text: it is at most %d characters, none hidden or direction-changing", maxText)
	case (len(r.Content) == 0) == (len(r.Digest) == 0):
		return fault.ErrInvalid.Withf("give either a document, which is not empty, or its digest")
	case len(r.Digest) != 0 && len(r.Digest) != sha256.Size:
		return fault.ErrInvalid.Withf("digest: a SHA-256 is %d bytes, sent in base64, not in hex", sha256.Size)
	case r.Push == (r.ReturnURL != ""):
		return fault.ErrInvalid.Withf("give either return_url or push")
	case r.Push && r.Subject == "":
		return fault.ErrInvalid.Withf("push needs a subject")
	}
	return nil
}

func (r Request) terms() (Terms, error) {
	whole, err := json.Marshal(r)
	t := Terms{Digest: sha256.Sum256(r.Content), ReturnURL: r.ReturnURL, Locales: r.Locales, Fingerprint: sha256.Sum256(whole)}
	copy(t.Digest[:], r.Digest)
	return t, err
}

// keyHash is nil, which equals nothing in SQL, if there is no key.
func (r Request) keyHash() []byte {
	if r.IdempotencyKey == "" {
		return nil
	}
	return keys.Token(r.IdempotencyKey).Hash()
}

// errRepeat rolls back a request whose idempotency key has just been taken.
var errRepeat = errors.New("the idempotency key is taken")

// Create accepts a request. It fails at once if the request names a subject who
// cannot sign. A repeat with an idempotency key returns the first signing as it is now.
func (d *Desk) Create(ctx context.Context, service id.Service, r Request) (Signing, error) {
	if err := r.check(); err != nil {
		return Signing{}, err
	}
	terms, err := r.terms()
	if err != nil {
		return Signing{}, err
	}
	earlier := func() (Signing, error) {
		s, err := d.load(ctx, d.base.DB, `service_id = $1 AND key_hash = $2`, service, r.keyHash())
		if err == nil && s.Fingerprint != terms.Fingerprint {
			return Signing{}, ErrKeyReused
		}
		return s, err
	}
	if s, err := earlier(); !errors.Is(err, ErrNoSigning) {
		return s, err
	}
	s, err := d.create(ctx, Signing{Terms: terms, ID: id.New[ID](), Service: service, State: Pending}, r)
	if errors.Is(err, errRepeat) {
		return earlier()
	}
	return s, err
}

func (d *Desk) create(ctx context.Context, s Signing, r Request) (_ Signing, err error) {
	if r.Subject != "" {
		if s.Holder, err = d.parts.Federation.HolderOf(ctx, s.Service, r.Subject); err != nil {
			return Signing{}, err
		}
	}
	if r.Push {
		s.Expires = d.base.Now().Add(federation.LoginLifetime)
		login := s.login(r.Title)
		login.Push = true
		_, err = d.parts.Federation.Start(ctx, login, nil, func(tx db.Tx, started federation.Started) error {
			s.Number = started.Number
			return d.store(ctx, tx, s, r)
		})
		return s, err
	}
	if err := errors.Join(d.checkReturnURL(ctx, s), d.checkSigner(ctx, s.Holder)); err != nil {
		return Signing{}, err
	}
	s.Expires = d.base.Now().Add(urlLifetime)
	return s, d.base.DB.InTx(ctx, func(tx db.Tx) error { return d.store(ctx, tx, s, r) })
}

func (d *Desk) store(ctx context.Context, tx db.Tx, s Signing, r Request) error {
	terms, termsErr := keys.SealJSON(d.base.Keys.Sealer, place(s.ID, "terms"), s.Terms)
	document, documentErr := keys.SealJSON(d.base.Keys.Sealer, place(s.ID, "document"), r.Document)
	if err := errors.Join(termsErr, documentErr); err != nil {
		return err
	}
	// A key is free once its signing is due to be forgotten, even if the chore is late.
	_, err := tx.Exec(ctx, `DELETE FROM signings WHERE service_id = $1 AND key_hash = $2 AND expires_at < $3`, s.Service, r.keyHash(), d.base.Now().Add(-keep))
	if err != nil {
		return fmt.Errorf("freeing an idempotency key: %w", err)
	}
	stored, err := tx.Exec(ctx, `
		INSERT INTO signings (id, service_id, key_hash, expires_at, sealed_terms, sealed_document) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT (service_id, key_hash) DO NOTHING`, s.ID, s.Service, r.keyHash(), s.Expires, terms, document)
	if err != nil {
		return fmt.Errorf("storing a signing: %w", err)
	}
	if stored.RowsAffected() == 0 {
		return errRepeat
	}
	return d.base.Audit(ctx, tx, audit.Record{Actor: actor(s.Service), Action: "signing.request", Holder: s.Holder})
}

func actor(service id.Service) audit.Actor { return audit.By("service", service.String()) }

// login is the request that brings a signing to a phone.
func (s Signing) login(title string) federation.Request {
	return federation.Request{
		Service: s.Service, Protocol: protocol, Data: s.ID[:], Task: federation.TaskSign, Locales: s.Locales, Message: title, Holder: s.Holder,
		Until: s.Expires,
	}
}

// checkSigner says why a holder, if there is one, could not sign now.
func (d *Desk) checkSigner(ctx context.Context, holder id.Holder) error {
	if holder.IsZero() {
		return nil
	}
	_, err := d.parts.Lifecycle.UsableOf(ctx, holder, kind.Sign)
	return err
}

// CanSign returns the code of the fault that a request for the subject would
// meet, or "" if they have a usable sign certificate.
func (d *Desk) CanSign(ctx context.Context, service id.Service, subject string) (obstacle string, err error) {
	holder, err := d.parts.Federation.HolderOf(ctx, service, subject)
	if err != nil {
		return "", err
	}
	err = d.checkSigner(ctx, holder)
	if f := fault.From(err); f != nil {
		obstacle = f.Code
	} else if err != nil {
		return "", err
	}
	return obstacle, d.base.Audit(ctx, d.base.DB, audit.Record{Actor: actor(service), Action: "signing.check", Holder: holder, Detail: obstacle})
}
