// Package revocation tells the status of our certificates, by OCSP and CRL, and
// learns the status of the card issuer's.
package revocation

import (
	"context"
	"slices"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/serial"
)

// answerLifetime is how long a verifier may rely on an OCSP answer.
const answerLifetime = 15 * time.Minute

// A Responder answers OCSP requests. It reads the database for each one, so no
// answer is older than its request.
type Responder struct {
	base base.Base
	ca   *ca.Authority
}

// NewResponder returns the responder for all of an authority's issuers.
func NewResponder(b base.Base, authority *ca.Authority) *Responder { return &Responder{b, authority} }

// Respond answers a DER request. Failures are OCSP responses too.
//
// A response has one signer: the issuer of the first certificate that is ours.
// Certificates that are not ours, or not delivered yet, are unknown.
func (r *Responder) Respond(ctx context.Context, der []byte) []byte {
	req, err := ocsp.ParseRequest(der)
	if err != nil {
		return ocsp.MalformedRequest.Response()
	}
	var signer *ca.Issuer
	issuers := make([]*ca.Issuer, len(req.IDs))
	serials := make([]serial.Number, len(req.IDs))
	for i, certID := range req.IDs {
		if n := slices.IndexFunc(r.ca.Issuers(), func(is *ca.Issuer) bool { return certID.IssuedBy(is.Certificate) }); n >= 0 {
			issuers[i] = r.ca.Issuers()[n]
			serials[i], _ = serial.FromInt(certID.Serial) // what cannot be a serial matches no record
		}
		if signer == nil {
			signer = issuers[i]
		}
	}
	if signer == nil {
		return ocsp.Unauthorized.Response()
	}

	now := r.base.Now()
	records, err := r.ca.Records(ctx, serials)
	if err != nil {
		r.base.Log.ErrorContext(ctx, "answering OCSP", "error", err)
		return ocsp.TryLater.Response()
	}
	answers := make([]ocsp.Answer, len(req.IDs))
	for i, certID := range req.IDs {
		answers[i] = ocsp.Answer{ID: certID, Status: ocsp.Unknown, ThisUpdate: now, NextUpdate: now.Add(answerLifetime)}
		for _, record := range records {
			if record.Serial == serials[i] && record.Issuer == issuers[i].ID {
				tell(&answers[i], record)
			}
		}
	}
	response, err := ocsp.Sign(answers, req.Nonce, now, signer.Certificate, signer.Key)
	if err != nil {
		r.base.Log.ErrorContext(ctx, "signing an OCSP response", "error", err)
		return ocsp.InternalError.Response()
	}
	return response
}

func tell(answer *ocsp.Answer, record ca.Record) {
	switch record.Status {
	case ca.Good:
		answer.Status = ocsp.Good
	case ca.Held, ca.Revoked:
		answer.Status, answer.Reason, answer.RevokedAt = ocsp.Revoked, int(record.Reason), *record.RevokedAt
	case ca.Reserved:
	}
}
