package revocation

import (
	"bytes"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/outbound"
)

const (
	ocspTimeout = 5 * time.Second
	ocspMaxAge  = time.Hour
	ocspLag     = 15 * time.Minute // how often JPKI refreshes its OCSP data
)

// HasOCSP reports whether a kind's source has a responder.
func (c *Cards) HasOCSP(k kind.Kind) bool { return c.sources.Of(k).OCSP != "" }

// Ask learns a card certificate's status from the responder. The issuer is named
// by its public key. Any fault but ErrCardUnknown has raised an alarm.
func (c *Cards) Ask(ctx context.Context, card Card, issuer KeyHash) error {
	anchors := c.sources.Of(card.Kind).Anchors
	i := slices.IndexFunc(anchors, func(a *x509.Certificate) bool { return bytes.Equal(HashKey(a), issuer) })
	if i < 0 {
		return ErrCardUnknown.Withf("its issuer is no longer a trust anchor")
	}
	_, err := c.ask(ctx, card, anchors[i])
	return err
}

func (c *Cards) ask(ctx context.Context, card Card, issuer *x509.Certificate) (CardStatus, error) {
	if !c.HasOCSP(card.Kind) {
		return CardStatus{}, errUnreachable
	}
	answer, err := c.query(ctx, card, issuer)
	if f := fault.From(err); f != nil {
		err = f.Withf("about %s: %s", card.Serial, f.Detail)
	}
	if err := c.watch(ctx, string(card.Kind)+" OCSP", err); err != nil {
		return CardStatus{}, err
	}
	told := CardStatus{Status: ca.Good}
	switch answer.Status {
	case ocsp.Unknown:
		return CardStatus{}, ErrCardUnknown
	case ocsp.Revoked:
		told = listedAs(answer.Reason)
	case ocsp.Good:
	}
	known, err := c.Known(ctx, c.base.DB, card)
	asOf := c.notAfterNow(answer.ThisUpdate)
	switch {
	case err != nil:
		return told, err
	case known.Status == ca.Held && told.Status == ca.Held:
		// A release from before this answer must not count if it turns up later.
		_, err := c.base.DB.Exec(ctx, `UPDATE card_statuses SET as_of = greatest(as_of, $3) WHERE kind = $1 AND serial = $2 AND status = 'held'`,
			card.Kind, card.Serial, asOf)
		return told, err
	case known.Status == told.Status:
		return told, nil
	case told.Status == ca.Good:
		asOf = asOf.Add(-skew - ocspLag) // it may not have heard of a recent hold
	}
	return told, c.base.DB.InTx(ctx, func(tx db.Tx) error {
		if changed, err := c.record(ctx, tx, card, told, asOf); err != nil || !changed {
			return err
		}
		return c.audit(ctx, tx, audit.System, card, told, "OCSP")
	})
}

func (c *Cards) query(ctx context.Context, card Card, issuer *x509.Certificate) (ocsp.Answer, error) {
	certID, err := ocsp.NewCertID(issuer, card.Serial.Int(), crypto.SHA1) // the one hash that every responder knows
	if err != nil {
		return ocsp.Answer{}, err
	}
	req, err := ocsp.NewRequest(certID)
	if err != nil {
		return ocsp.Answer{}, err
	}
	call := outbound.Call{URL: c.sources.Of(card.Kind).OCSP, ContentType: "application/ocsp-request", Timeout: ocspTimeout, Limit: ocsp.MaxResponseSize}
	if call.Body, err = req.Marshal(); err != nil {
		return ocsp.Answer{}, err
	}
	var response bytes.Buffer
	if err := call.Do(ctx, &response); err != nil {
		return ocsp.Answer{}, errUnreachable.Withf("%v", err)
	}
	answers, err := ocsp.Verify(response.Bytes(), req, issuer, c.base.Now(), ocspMaxAge)
	switch {
	case err == nil:
		return answers[0], nil
	case errors.Is(err, ocsp.ErrBadSignature):
		return ocsp.Answer{}, errBadlySigned.Withf("%v", err)
	case errors.Is(err, ocsp.ErrStale):
		return ocsp.Answer{}, errStale.Withf("%v", err)
	case errors.Is(err, ocsp.ErrRefused):
		return ocsp.Answer{}, errUnreachable.Withf("%v", err)
	default:
		return ocsp.Answer{}, errUnreadable.Withf("%v", err)
	}
}

func (c *Cards) audit(ctx context.Context, tx db.Tx, actor audit.Actor, card Card, s CardStatus, by string) error {
	return c.base.Audit(ctx, tx, audit.Record{
		Actor: actor, Action: audit.Action("card." + s.Status), Object: string(card.Kind) + " " + card.Serial.String(), Detail: by,
	})
}

// ReportBacklog raises or clears the alarm that a kind's cards are not being
// asked about as often as the settings say.
func (c *Cards) ReportBacklog(ctx context.Context, k kind.Kind, behind bool) error {
	var trouble error
	if behind {
		trouble = errStale.Withf("some cards have gone unchecked for twice card.ocsp_interval")
	}
	if err := c.watch(ctx, string(k)+" OCSP backlog", trouble); fault.From(err) == nil {
		return err
	}
	return nil
}
