package cms

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

// A card hides its key's type and counts its uses.
type card struct {
	crypto.Signer
	uses int
	err  error
}

func (c *card) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if c.uses++; c.err != nil {
		return nil, c.err
	}
	return c.Signer.Sign(random, digest, opts)
}

func TestOpenSSLAcceptsOurMessages(t *testing.T) {
	for kind, holder := range holders {
		for _, detached := range []bool{false, true} {
			t.Run(fmt.Sprint(kind, " detached=", detached), func(t *testing.T) {
				signer := holder()
				key := &card{Signer: signer.key}
				der := must(Sign(application, signer.cert, key, SignOptions{
					Detached: detached, Chain: []*x509.Certificate{signer.cert, ca().cert}, Time: time.Now(),
				}))
				if key.uses != 1 || bytes.Contains(der, application) == detached {
					t.Errorf("%d uses of the key; content included: %t", key.uses, bytes.Contains(der, application))
				}
				if bytes.Count(der, signer.cert.Raw) != 1 || !bytes.Contains(der, ca().cert.Raw) {
					t.Error("the certificates are not included once each")
				}
				wantError(t, must(Parse(der)).Verify(application), nil, "")

				w := newWorkspace(t, signer)
				w.Put("message", der)
				w.Put("content", application)
				verify := "cms -verify -binary -inform DER -in message -CAfile ca.pem -out verified"
				if detached {
					verify += " -content content"
				}
				w.OpenSSL(verify)
				if got := w.Get("verified"); !bytes.Equal(got, application) {
					t.Errorf("OpenSSL read %q", got)
				}
				w.OpenSSL("cms -cmsout -inform DER -in message -outform DER -out recoded")
				if !bytes.Equal(w.Get("recoded"), der) {
					t.Error("OpenSSL encodes the message differently, so it is not DER")
				}
			})
		}
	}
}

func TestSigningTimeIsTheGivenOne(t *testing.T) {
	signer := holders["P-256"]()
	w := newWorkspace(t, signer)
	printed := func(at time.Time) string {
		w.Put("message", signer.sign(SignOptions{Time: at}))
		return w.OpenSSL("cms -cmsout -print -inform DER -in message")
	}
	tokyo := time.FixedZone("JST", 9*60*60)
	for year, want := range map[int]string{
		2031: "UTCTIME:Feb  3 00:00:00 2031 GMT",
		2050: "GENERALIZEDTIME:Feb  3 00:00:00 2050 GMT",
	} {
		if out := printed(time.Date(year, 2, 3, 9, 0, 0, 7, tokyo)); !strings.Contains(out, want) {
			t.Errorf("%q is not in:\n%s", want, out)
		}
	}
	if out := printed(time.Time{}); strings.Contains(out, "signingTime") {
		t.Errorf("a signingTime that nobody gave:\n%s", out)
	}
}

func TestSignKeepsTheCardsError(t *testing.T) {
	signer, locked := holders["RSA"](), errors.New("PIN locked")
	key := &card{Signer: signer.key, err: locked}
	_, err := Sign(application, signer.cert, key, SignOptions{})
	wantError(t, err, locked, "")
	if key.uses != 1 {
		t.Errorf("the key was tried %d times", key.uses)
	}
}
