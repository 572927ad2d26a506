package ocsp

import (
	"bytes"
	"crypto"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/inro-pki/inro/internal/testenv"
)

func TestOpenSSLAcceptsOurResponses(t *testing.T) {
	const ids = "-issuer ca.pem -serial 1 -serial 2 -sha256 -serial 3 -serial 4"
	tokyo := time.FixedZone("JST", 9*60*60)
	for kind, newKey := range keyKinds {
		ca := newCA(newKey())
		for role, signer := range map[string]party{"issuer": ca, "delegate": ca.delegate(newKey())} {
			t.Run(kind+" "+role, func(t *testing.T) {
				w := newWorkspace(t, ca, signer)
				w.OpenSSL("ocsp " + ids + " -reqout req.der")
				req := must(ParseRequest(w.Get("req.der")))
				revokedAt := time.Date(2024, 1, 2, 9, 0, 0, 5, tokyo)
				w.Put("resp.der", must(Sign([]Answer{
					good(req.IDs[0]),
					{ID: req.IDs[1], Status: Revoked, Reason: 6, RevokedAt: revokedAt, ThisUpdate: now},
					{ID: req.IDs[2], Status: Revoked, RevokedAt: revokedAt, ThisUpdate: now},
					{ID: req.IDs[3], ThisUpdate: now.In(tokyo)},
				}, req.Nonce, now, signer.cert, signer.key)))

				out := w.OpenSSL("ocsp -reqin req.der -respin resp.der -CAfile ca.pem")
				if strings.TrimSpace(out) != "Response verify OK" {
					t.Errorf("with the nonce: %s", out)
				}
				out = w.OpenSSL("ocsp " + ids + " -no_nonce -respin resp.der -CAfile ca.pem")
				for _, want := range []string{
					"1: good", "2: revoked", "3: revoked", "4: unknown",
					"Reason: certificateHold", "Revocation Time: Jan  2 00:00:00 2024 GMT",
				} {
					if !strings.Contains(out, want) {
						t.Errorf("%q is not in:\n%s", want, out)
					}
				}
				if strings.Count(out, "Reason:") != 1 || strings.Contains(out, "WARNING") {
					t.Errorf("unexpected reason or warning:\n%s", out)
				}
			})
		}
	}
}

func TestResponseEchoesCertIDAndNonce(t *testing.T) {
	ca := newCA(p256())
	id, nonce := bareID(ca.id(1)), []byte("a raw nonce")
	req := must(ParseRequest(seq(seq(seq(seq(id)), extensions(2, ext(oidNonce, true, nonce))))))
	der := must(Sign([]Answer{good(req.IDs[0])}, req.Nonce, now, ca.cert, ca.key))
	if !bytes.Contains(der, id) {
		t.Error("the CertID was re-encoded")
	}
	w := newWorkspace(t, ca, ca)
	w.Put("resp.der", der)
	out := strings.Join(strings.Fields(w.OpenSSL("ocsp -respin resp.der -resp_text -noverify")), " ")
	if !strings.Contains(out, "Response Extensions: OCSP Nonce: 6120726177206E6F6E6365") {
		t.Errorf("no non-critical nonce at response level in: %s", out)
	}
}

func TestFailures(t *testing.T) {
	ca := newCA(p256())
	w := newWorkspace(t, ca, ca)
	for _, f := range []Failure{MalformedRequest, InternalError, TryLater, Unauthorized} {
		w.Put("resp.der", f.Response())
		out, _ := testenv.OpenSSL(t, w.Dir, "ocsp", "-respin", "resp.der")
		if !strings.Contains(out, "Responder Error: "+strings.ToLower(f.String())) {
			t.Errorf("%s is read as: %s", f, out)
		}
		_, err := Verify(f.Response(), must(NewRequest(ca.id(1))), ca.cert, now, time.Hour)
		wantError(t, err, ErrRefused, f.String())
	}
}

type brokenKey struct {
	crypto.Signer
	err error
}

func (k brokenKey) Sign(io.Reader, []byte, crypto.SignerOpts) ([]byte, error) { return nil, k.err }

func TestSignRefuses(t *testing.T) {
	ca := newCA(p256())
	id := ca.id(1)
	for cause, answers := range map[string][]Answer{
		"no answers":         nil,
		"no CertID":          {{ThisUpdate: now}},
		"no thisUpdate":      {{ID: id}},
		"status 3":           {{ID: id, Status: 3, ThisUpdate: now}},
		"precedes":           {{ID: id, ThisUpdate: now, NextUpdate: now.Add(-time.Second)}},
		"no revocation time": {{ID: id, Status: Revoked, ThisUpdate: now}},
		"reason 7":           {{ID: id, Status: Revoked, Reason: 7, RevokedAt: now, ThisUpdate: now}},
	} {
		if _, err := Sign(answers, nil, now, ca.cert, ca.key); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if _, err := Sign([]Answer{good(id)}, nil, now, ca.cert, p256()); err == nil {
		t.Error("signed with a key that is not the responder's")
	}
	offline := errors.New("HSM offline")
	_, err := Sign([]Answer{good(id)}, nil, now, ca.cert, brokenKey{ca.key, offline})
	wantError(t, err, offline, "")
}
