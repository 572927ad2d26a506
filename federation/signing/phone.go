package signing

import (
	"context"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"time"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/jpki"
)

// maxSkew is how far a signature's signing time may be from the server's clock.
const maxSkew = 5 * time.Minute

// Faults of a phone's signature.
var (
	ErrClock    = fault.New(fault.Refused, "signing_time_wrong", "the signing time is more than five minutes off; set the phone's clock")
	ErrNoStatus = fault.New(fault.Unavailable, "signing_status_unavailable", "the certificate's status could not be confirmed; try again")
)

// opened returns a login and its signing to a phone that has the challenge.
func (d *Desk) opened(ctx context.Context, login id.Login, challenge string) (federation.Login, Signing, error) {
	l, err := d.parts.Federation.Opened(ctx, login, challenge)
	if err != nil {
		return l, Signing{}, err
	}
	if l.Protocol != protocol {
		return l, Signing{}, federation.ErrMethod
	}
	s, err := d.Get(ctx, l.Service, ID(l.Data))
	return l, s, err
}

// Open returns what a login asks to have signed, but only if the key could sign it.
func (d *Desk) Open(ctx context.Context, login id.Login, challenge string, key id.Key) (doc Document, digest [sha256.Size]byte, err error) {
	_, s, err := d.opened(ctx, login, challenge)
	if err != nil {
		return doc, digest, err
	}
	switch c, err := d.parts.Lifecycle.Usable(ctx, key); {
	case err != nil:
		return doc, digest, err
	case c.Kind != kind.Sign:
		return doc, digest, jpki.ErrWrongKind
	case !s.Holder.IsZero() && s.Holder != c.Holder:
		return doc, digest, federation.ErrOtherHolder
	}
	doc, err = d.document(s)
	return doc, s.Digest, err
}

// Approve takes a phone's signature as a login's answer, and returns the element
// that made it. The same key may repeat it; the first signature stands.
func (d *Desk) Approve(ctx context.Context, login id.Login, challenge string, signature []byte) (id.Element, error) {
	l, s, err := d.opened(ctx, login, challenge)
	if err != nil {
		return "", err
	}
	message, err := d.checkSignature(signature, s, l)
	if err != nil {
		return "", err
	}
	signer, err := d.parts.Lifecycle.Identify(ctx, kind.Sign, message.Signer())
	if err != nil {
		return "", err
	}
	result, issuer := Result{Serial: signer.Serial, At: d.base.Now()}, d.parts.CA.IssuerOf(message.Signer()).Certificate
	if result.OCSP, err = d.goodAnswer(ctx, message.Signer(), issuer); err != nil {
		return "", err
	}
	if result.Signature, err = message.WithEvidence(result.OCSP, issuer); err != nil {
		return "", fmt.Errorf("adding the chain and the OCSP answer: %w", err)
	}
	return signer.Element, d.parts.Federation.Answer(ctx, login, signer, func(tx db.Tx) error { return d.complete(ctx, tx, s.ID, signer.Holder, result) })
}

// checkSignature demands a CAdES signature of the digest, made for this login just now.
func (d *Desk) checkSignature(signature []byte, s Signing, l federation.Login) (*cms.Message, error) {
	message, err := cms.Parse(signature)
	if err == nil {
		err = message.VerifyDigest(s.Digest[:])
	}
	if err != nil {
		return nil, jpki.SignatureFault(err)
	}
	switch claims := message.Claims(); {
	case !claims.NamesSigner || claims.Time.IsZero():
		return nil, jpki.ErrSignatureUnsupported.Withf("it needs the attributes signing-certificate-v2 and signing-time")
	case claims.Hint != statement.HintFor(d.base.URL, l.Service, l.Challenge):
		return nil, jpki.ErrOtherPurpose.Withf("its content hint does not name this request")
	case d.base.Now().Sub(claims.Time).Abs() > maxSkew:
		return nil, ErrClock
	}
	return message, nil
}

// goodAnswer returns the responder's answer about a certificate, if that is "good".
func (d *Desk) goodAnswer(ctx context.Context, cert, issuer *x509.Certificate) ([]byte, error) {
	// SHA-1 only names the issuer here, and is what verifiers look an answer up by (RFC 5019).
	certID, err := ocsp.NewCertID(issuer, cert.SerialNumber, crypto.SHA1)
	if err != nil {
		return nil, err
	}
	request := ocsp.Request{IDs: []ocsp.CertID{certID}}
	der, err := request.Marshal()
	if err != nil {
		return nil, err
	}
	response := d.parts.Responder.Respond(ctx, der)
	if answers, err := ocsp.Verify(response, request, issuer, d.base.Now(), 0); err != nil || answers[0].Status != ocsp.Good {
		return nil, ErrNoStatus
	}
	return response, nil
}

func (d *Desk) complete(ctx context.Context, tx db.Tx, signing ID, signer id.Holder, result Result) error {
	s, err := d.load(ctx, tx, `id = $1 FOR UPDATE`, signing)
	if err != nil {
		return err
	}
	if err := s.checkPending(); err != nil {
		return err
	}
	if result.Subject, err = d.parts.Federation.Meet(ctx, tx, signer, s.Service); err != nil {
		return err
	}
	sealed, err := keys.SealJSON(d.base.Keys.Sealer, place(signing, "result"), result)
	if err != nil {
		return err
	}
	if _, err := tx.Exec(ctx, `UPDATE signings SET state = 'signed', sealed_document = NULL, sealed_result = $2 WHERE id = $1`, signing, sealed); err != nil {
		return fmt.Errorf("storing a signature: %w", err)
	}
	return d.base.Audit(ctx, tx, audit.Record{
		Actor: audit.By("holder", signer.String()), Action: "signing.sign", Holder: signer, Object: result.Serial.String(), Detail: "for " + string(actor(s.Service)),
	})
}

// answered makes a login's refusal the signing's, unless that has ended already.
func (d *Desk) answered(ctx context.Context, tx db.Tx, l federation.Login) error {
	if !l.Refused {
		return nil
	}
	_, err := tx.Exec(ctx, `UPDATE signings SET state = 'refused', sealed_document = NULL WHERE id = $1 AND state = 'pending' AND expires_at >= $2`,
		ID(l.Data), d.base.Now())
	if err != nil {
		return fmt.Errorf("refusing a signing: %w", err)
	}
	return nil
}
