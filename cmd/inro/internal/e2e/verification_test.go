package e2e

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"fmt"
	"strings"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/issuer"
)

// wantVerdict wants the verdict, the reason and the source, parted by spaces.
func (s signingService) wantVerdict(r v1.VerificationRequest, want string) v1.Verification {
	s.t.Helper()
	const looks = `audit_records WHERE action = 'signature.verify'`
	before := s.count(looks)
	v, err := s.api.Verify(s.t.Context(), r)
	s.ok(err)
	if got := strings.TrimSpace(fmt.Sprint(v.Verdict, " ", v.Reason, " ", v.Source)); got != want {
		s.t.Fatalf("got %q (%s), want %q", got, v.Detail, want)
	}
	valid := v.Verdict == v1.VerdictValid
	if (v.Items != nil) != (valid && r.Kind != "auth") || !valid && v.Document != nil || (v.Serial == "") != (v.Source == "") {
		s.t.Fatalf("it tells too much or too little: %+v", v)
	}
	if s.count(looks) != before+1 {
		s.t.Fatal("the look was not audited")
	}
	return v
}

// signedByOpenSSL signs the contract with one of a card's keys.
func (s signingService) signedByOpenSSL(c openCard, k kind.Kind, options string) []byte {
	d := s.desk()
	d.put("contract", signingContract)
	d.put("card.pem", certPEM(*c.certs.Of(k)))
	d.put("card.key", pemOf("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(*c.keys.Of(k)))))
	d.openssl("cms -sign -binary -in contract -signer card.pem -inkey card.key -out signed -outform DER " + options)
	return d.read("signed")
}

func verificationOf(signature []byte) v1.VerificationRequest {
	return v1.VerificationRequest{Signature: signature, Document: signingContract}
}

func TestVerificationOfWhatAnotherServiceAskedFor(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	asker, other := w.signingService(), w.signingService()
	r := verificationOf(asker.signed(app, signingByURL()).Signature)
	asker.wantVerdict(r, "valid ok phone")
	other.wantVerdict(r, "indeterminate signed_for_other_service phone")
	r.AnyService = true
	other.wantVerdict(r, "valid ok phone")
}

func TestVerificationOfWhatOpenSSLSigns(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s, card := w.signingService(), w.newOpenCard()
	sign := func(options string) []byte { return s.signedByOpenSSL(card, kind.Sign, options) }
	for _, options := range []string{"", "-cades", "-cades -md sha512", "-outform PEM", "-keyid", "-keyopt rsa_padding_mode:pss", "-nodetach"} {
		v := s.wantVerdict(verificationOf(sign(options)), "valid ok card")
		if v.Items.Name != hanako.Name || v.Items.Address != hanako.Address || v.Items.Birth != "1990-06-15" || v.Items.Sex != "2" ||
			strings.TrimLeft(v.Serial, "0") != hexSerial(card.certs.Sign) || v.SigningTime.IsZero() {
			t.Errorf("%s: got %+v with %+v", options, v, v.Items)
		}
	}
	if v := s.wantVerdict(v1.VerificationRequest{Signature: sign("-nodetach -stream")}, "valid ok card"); !bytes.Equal(v.Document, signingContract) {
		t.Errorf("the attached content is %q", v.Document)
	}

	detached, attached, short, long := sign(""), sign("-nodetach"), sha256.Sum256(signingContract), sha512.Sum512(signingContract)
	s.wantVerdict(v1.VerificationRequest{Signature: detached, Digest: short[:]}, "valid ok card")
	s.wantVerdict(v1.VerificationRequest{Signature: sign("-md sha512"), Digest: long[:]}, "valid ok card")
	s.wantVerdict(v1.VerificationRequest{Signature: detached, Digest: long[:]}, "indeterminate digest_algorithm_mismatch")
	s.wantVerdict(v1.VerificationRequest{Signature: detached}, "indeterminate document_missing")
	s.wantVerdict(verificationOf(sign("-md sha1")), "indeterminate signature_unsupported")
	s.wantVerdict(verificationOf(sign("-noattr")), "indeterminate signature_unsupported")

	s.wantVerdict(verificationOf(detached[:len(detached)-1]), "invalid signature_malformed")
	s.wantVerdict(v1.VerificationRequest{Signature: detached, Digest: make([]byte, 32)}, "invalid document_mismatch")
	s.wantVerdict(v1.VerificationRequest{Signature: detached, Document: []byte("another")}, "invalid document_mismatch")
	s.wantVerdict(v1.VerificationRequest{Signature: attached, Document: []byte{}}, "invalid document_mismatch")
	swapped := bytes.Replace(attached, signingContract, make([]byte, len(signingContract)), 1)
	s.wantVerdict(v1.VerificationRequest{Signature: swapped}, "invalid document_mismatch")
	s.wantVerdict(v1.VerificationRequest{Signature: swapped, Digest: short[:]}, "invalid document_mismatch")
	flipped := bytes.Clone(detached)
	flipped[len(flipped)-1] ^= 1
	s.wantVerdict(verificationOf(flipped), "invalid signature_invalid")
	s.wantVerdict(v1.VerificationRequest{Signature: flipped, Digest: short[:]}, "invalid signature_invalid")
	otherCertificate := bytes.Clone(card.certs.Sign.Raw)
	otherCertificate[len(otherCertificate)-1] ^= 1
	s.wantVerdict(verificationOf(bytes.Replace(sign("-cades"), card.certs.Sign.Raw, otherCertificate, 1)), "invalid signing_certificate_mismatch")

	byAuth := verificationOf(s.signedByOpenSSL(card, kind.Auth, ""))
	s.wantVerdict(byAuth, "invalid certificate_unsuitable card")
	byAuth.Kind = "auth"
	s.wantVerdict(byAuth, "valid ok card")

	for _, step := range []struct {
		action issuer.Action
		want   string
	}{{issuer.Hold, "invalid certificate_on_hold card"}, {issuer.Release, "valid ok card"}, {issuer.Revoke, "invalid certificate_revoked card"}} {
		w.clock.Advance(2 * time.Second)
		w.ok(w.counter.Change(t.Context(), card.Wallet, step.action))
		s.wantVerdict(verificationOf(detached), step.want)
	}
}

func TestVerificationJudgesTheCardsCertificate(t *testing.T) {
	t.Parallel()
	cas := newCAs(0)
	w := newCRLWorld(t, cas)
	s := w.signingService()
	by := func(cas kind.Pair[issuer.CA], change func(*x509.Certificate)) v1.VerificationRequest {
		return verificationOf(s.signedByOpenSSL(w.makeCard(cas, func(_ kind.Kind, c *x509.Certificate) { change(c) }), kind.Sign, ""))
	}
	honest := by(cas, func(*x509.Certificate) {})
	s.wantVerdict(honest, "indeterminate status_unknown card")
	w.publish(cas, 1)
	s.wantVerdict(honest, "valid ok card")
	s.wantVerdict(by(newCAs(2), func(*x509.Certificate) {}), "invalid certificate_untrusted")
	s.wantVerdict(by(cas, func(c *x509.Certificate) { c.NotBefore = w.Now().Add(time.Hour) }), "invalid certificate_not_yet_valid card")

	// The signing time is within the validity, and does not count.
	brief := by(cas, func(c *x509.Certificate) { c.NotAfter = w.Now().Add(time.Hour) })
	w.clock.Advance(2 * time.Hour)
	s.wantVerdict(brief, "invalid certificate_expired card")
}

func TestVerificationFollowsThePhonesStatus(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, certs := w.enrolled()
	s := w.signingService()
	signed := verificationOf(must(app.SignDocument(ctx, signingContract, secrets.Sign)))
	if v := s.wantVerdict(signed, "valid ok phone"); v.Items.Name != hanako.Name || v.Serial != w.record(certs.Sign).Serial {
		t.Errorf("got %+v", v)
	}
	s.wantVerdict(v1.VerificationRequest{Signature: must(app.SignDocument(ctx, nil, secrets.Sign)), Document: []byte{}}, "valid ok phone")

	untilExpired := certs.Sign.NotAfter.Sub(w.Now()) + time.Hour
	must(w.operator.HoldCertificate(ctx, hexSerial(certs.Sign)))
	s.wantVerdict(signed, "invalid certificate_on_hold phone")
	w.ok(app.Revoke(ctx, byCard(card)))
	s.wantVerdict(signed, "invalid certificate_revoked phone")

	w.enrol(app, card)
	signed = verificationOf(must(app.SignDocument(ctx, signingContract, secrets.Sign)))
	w.clock.Advance(untilExpired)
	s.wantVerdict(signed, "invalid certificate_expired phone")
}
