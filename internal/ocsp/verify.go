package ocsp

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"time"
)

// skew is how far a responder's clock may differ from the caller's.
const skew = 5 * time.Minute

// Verify reads the response to req, all of whose certificates are issuer's, and
// returns one answer for each of req.IDs, in their order.
//
// The signer must be issuer or a currently valid delegate of it; whether a
// delegate is itself revoked is not checked. No answer may be past its
// nextUpdate, dated in the future, or have a thisUpdate more than maxAge ago,
// each give or take five minutes. A maxAge of 0 is a limit too. Responders that
// sign in advance echo no nonce, so none is demanded, but a wrong one is refused.
func Verify(der []byte, req Request, issuer *x509.Certificate, now time.Time, maxAge time.Duration) ([]Answer, error) {
	if err := checkIDs(req.IDs); err != nil {
		return nil, err
	}
	r, err := parseResponse(der)
	if err != nil {
		return nil, err
	}
	if err := r.checkSigner(issuer, now); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadSignature, err)
	}
	if len(req.Nonce) > 0 && r.nonce != nil && !bytes.Equal(req.Nonce, r.nonce) {
		return nil, fmt.Errorf("%w: it bears another request's nonce", ErrStale)
	}
	if r.producedAt.After(now.Add(skew)) {
		return nil, fmt.Errorf("%w: produced in the future, at %s", ErrStale, stamp(r.producedAt))
	}
	answers := make([]Answer, len(req.IDs))
	for i, id := range req.IDs {
		if !id.IssuedBy(issuer) {
			return nil, fmt.Errorf("%w: serial %X belongs to another issuer than the signer's", ErrBadSignature, id.Serial)
		}
		if answers[i], err = r.answerFor(id); err != nil {
			return nil, err
		}
		if err := answers[i].checkFresh(now, maxAge); err != nil {
			return nil, err
		}
	}
	return answers, nil
}

func (r *response) answerFor(id CertID) (Answer, error) {
	var found *Answer
	for _, a := range r.answers {
		switch {
		case !a.ID.equal(id):
		case found == nil:
			found = &a
		case found.Status != a.Status || found.Reason != a.Reason:
			return Answer{}, fmt.Errorf("%w: conflicting answers for serial %X", ErrMalformed, id.Serial)
		}
	}
	if found == nil {
		return Answer{}, fmt.Errorf("%w: no answer for serial %X of this issuer", ErrMalformed, id.Serial)
	}
	found.ID = id
	return *found, nil
}

func (a Answer) checkFresh(now time.Time, maxAge time.Duration) error {
	earliest, latest := now.Add(-skew), now.Add(skew)
	switch {
	case a.ThisUpdate.After(latest):
		return fmt.Errorf("%w: thisUpdate %s lies in the future", ErrStale, stamp(a.ThisUpdate))
	case !a.NextUpdate.IsZero() && a.NextUpdate.Before(earliest):
		return fmt.Errorf("%w: nextUpdate %s has passed", ErrStale, stamp(a.NextUpdate))
	case a.ThisUpdate.Add(maxAge).Before(earliest):
		return fmt.Errorf("%w: thisUpdate %s is more than %s ago", ErrStale, stamp(a.ThisUpdate), maxAge)
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
