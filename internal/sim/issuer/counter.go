package issuer

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"fmt"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/sim/internal/web"
	"github.com/inro-pki/inro/jpki/profile"
)

// An Order asks the municipal counter for card certificates.
type Order struct {
	Holder     string            `json:"holder,omitempty"` // the register's reference; a new one if empty
	Items      profile.Items     `json:"items"`
	PublicKeys kind.Pair[[]byte] `json:"public_keys"`
	// KeptAuth is the auth certificate that stays on the card after a move. The
	// order then has no auth key.
	KeptAuth     serial.Number `json:"kept_auth,omitempty"`
	Unregistered bool          `json:"unregistered,omitempty"` // leave it out of Inro's register
}

// Issued answers an Order.
type Issued struct {
	Holder       string                   `json:"holder"`
	Serials      kind.Pair[serial.Number] `json:"serials"`
	Certificates kind.Pair[[]byte]        `json:"certificates"`
	CAs          kind.Pair[[]byte]        `json:"cas"`
}

func (is *Issuer) issue(ctx context.Context, o Order) (Issued, error) {
	out := Issued{Holder: cmp.Or(o.Holder, randomReference()), Serials: kind.Pair[serial.Number]{Auth: o.KeptAuth}}
	for _, k := range kind.Both() {
		if *out.Serials.Of(k) != "" {
			continue
		}
		cert, number, err := is.certify(ctx, is.CA(k), o.Items, *o.PublicKeys.Of(k))
		if err != nil {
			return Issued{}, err
		}
		*out.Serials.Of(k), *out.Certificates.Of(k), *out.CAs.Of(k) = number, cert.Raw, is.CA(k).Certificate.Raw
	}
	if o.Unregistered {
		return out, nil
	}
	row, err := json.Marshal(struct {
		Holder string        `json:"holder"`
		Sign   serial.Number `json:"sign_serial"`
		Auth   serial.Number `json:"auth_serial"`
	}{out.Holder, out.Serials.Sign, out.Serials.Auth})
	if err == nil {
		_, err = is.inro.ImportRegister(ctx, bytes.NewReader(row), false)
	}
	return out, err
}

func (is *Issuer) certify(ctx context.Context, ca CA, items profile.Items, publicKey []byte) (*x509.Certificate, serial.Number, error) {
	for {
		template, err := ca.Template(items, is.base.Now(), is.base.URL+OCSPPath+string(ca.Kind))
		if err != nil {
			return nil, "", web.Refuse(err.Error())
		}
		cert, err := ca.Sign(template, publicKey)
		if err != nil {
			return nil, "", web.Refuse(fmt.Sprintf("the %s key: %v", ca.Kind, err))
		}
		number := serial.FromBytes(cert.SerialNumber.Bytes())
		tag, err := is.base.DB.Exec(ctx, `INSERT INTO sandbox_cards (kind, serial) VALUES ($1, $2) ON CONFLICT DO NOTHING`, ca.Kind, number)
		if err != nil || tag.RowsAffected() == 1 {
			return cert, number, err
		}
	}
}

// An Action is what happens to card certificates.
type Action string

// The actions.
const (
	Move    Action = "move"
	Renew   Action = "renew"
	Revoke  Action = "revoke"
	Hold    Action = "hold"
	Release Action = "release"
)

const onHold = 6

// An effect is an action's CRL reason, and its words in Inro's event API.
type effect struct {
	code   *int
	action string
	reason v1.Reason
}

var effects = map[Action]effect{
	Move:    {new(3), "revoke", "affiliation_changed"},
	Renew:   {new(4), "revoke", "superseded"},
	Revoke:  {new(5), "revoke", "cessation_of_operation"},
	Hold:    {new(onHold), "hold", ""},
	Release: {nil, "release", ""},
}

// A Change gives card certificates a new status.
type Change struct {
	Action  Action                   `json:"action"`
	Serials kind.Pair[serial.Number] `json:"serials"`
	// Silent sends Inro no event, so that it must learn from OCSP or the CRL.
	Silent bool `json:"silent,omitempty"`
}

func (is *Issuer) change(ctx context.Context, c Change) (struct{}, error) {
	e, known := effects[c.Action]
	if !known {
		return struct{}{}, web.Refuse("unknown action")
	}
	now := is.base.Now()
	var found, changed int
	err := is.base.DB.QueryRow(ctx, `
		WITH named AS (SELECT kind, serial FROM sandbox_cards WHERE (kind, serial) IN (('sign', $1), ('auth', $2))),
		changed AS (
			UPDATE sandbox_cards SET reason = $3, revoked_at = $4
			WHERE (kind, serial) IN (TABLE named) AND coalesce(reason, 6) = 6 RETURNING 1)
		SELECT (SELECT count(*) FROM named), (SELECT count(*) FROM changed)`, c.Serials.Sign, c.Serials.Auth, e.code, now).Scan(&found, &changed)
	switch {
	case err != nil:
		return struct{}{}, err
	case found == 0:
		return struct{}{}, web.Refuse("this sandbox did not issue the card")
	case changed == 0 && e.action != "revoke":
		return struct{}{}, web.Refuse("the card is revoked")
	case c.Silent:
		return struct{}{}, nil
	}
	return struct{}{}, is.inro.ReportCardEvent(ctx, v1.CardEvent{
		ID: rand.Text(), OccurredAt: now, Action: e.action, Reason: e.reason, SignSerial: string(c.Serials.Sign), AuthSerial: string(c.Serials.Auth),
	})
}
