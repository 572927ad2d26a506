package e2e

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/card"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/wallet"
	"github.com/inro-pki/inro/internal/x509ext"
)

func (w *world) wantNothingIssued() {
	w.t.Helper()
	if n := w.count(`certificates`); n != 0 {
		w.t.Fatalf("%d certificates are on record", n)
	}
}

func (w *world) cardCertificate(c *wallet.Wallet, k kind.Kind) *x509.Certificate {
	application := must(byCard(c)(w.t.Context(), []byte("text")))
	if k == kind.Auth {
		return must(x509.ParseCertificate(application.CardAuthCertificate))
	}
	return must(cms.Parse(application.Signature)).Signer()
}

// An openCard is a card whose keys the test knows.
type openCard struct {
	*wallet.Wallet
	keys  kind.Pair[*rsa.PrivateKey]
	certs certificates
}

// newOpenCard has the sandbox's counter issue one.
func (w *world) newOpenCard() openCard {
	var drawn []*rsa.PrivateKey
	counter := w.counter
	counter.GenerateKey = func() (*rsa.PrivateKey, error) {
		drawn = append(drawn, must(w.counter.GenerateKey()))
		return drawn[len(drawn)-1], nil
	}
	c := must(counter.NewCard(w.t.Context(), "", hanako))
	return openCard{c, kind.Pair[*rsa.PrivateKey]{Sign: drawn[0], Auth: drawn[1]},
		certificates{Sign: w.cardCertificate(c, kind.Sign), Auth: w.cardCertificate(c, kind.Auth)}}
}

// makeCard makes and registers a card that no counter knows.
func (w *world) makeCard(cas kind.Pair[issuer.CA], change func(kind.Kind, *x509.Certificate)) openCard {
	c := openCard{Wallet: &wallet.Wallet{}}
	credentials := kind.Pair[card.Credential]{Sign: card.Credential{PIN: wallet.Password}, Auth: card.Credential{PIN: wallet.PIN}}
	for _, k := range kind.Both() {
		ca, key := cas.Of(k), must(w.counter.GenerateKey())
		template := must(ca.Template(hanako, w.Now(), "http://sandbox.invalid/ocsp"))
		if change != nil {
			change(k, template)
		}
		cert := must(ca.Sign(template, must(x509.MarshalPKIXPublicKey(key.Public()))))
		*c.keys.Of(k), *c.certs.Of(k) = key, cert
		credentials.Of(k).Key, credentials.Of(k).Certificate, credentials.Of(k).CACertificate = key, cert.Raw, ca.Certificate.Raw
	}
	c.Card = must(card.New(credentials.Sign, credentials.Auth))
	row := fmt.Sprintf("holder,sign_serial,auth_serial\nH%[1]X,%[1]X,%X\n", c.certs.Sign.SerialNumber, c.certs.Auth.SerialNumber)
	must(w.operator.ImportRegister(w.t.Context(), strings.NewReader(row), false))
	return c
}

func (w *world) sandboxCAs() kind.Pair[issuer.CA] {
	return kind.Pair[issuer.CA]{Sign: w.Sandbox.Issuer.CA(kind.Sign), Auth: w.Sandbox.Issuer.CA(kind.Auth)}
}

// newCAs makes another generation of the card issuer, under the same names.
func newCAs(firstKey int) kind.Pair[issuer.CA] {
	return kind.Pair[issuer.CA]{
		Sign: must(issuer.NewCA(kind.Sign, must(keyRing[serverKeys+firstKey]()), time.Now())),
		Auth: must(issuer.NewCA(kind.Auth, must(keyRing[serverKeys+firstKey+1]()), time.Now())),
	}
}

// altered changes what a signer is given, or what it returns.
func altered(signer phone.Signer, statement func(string) string, result func(*v1.Application)) phone.Signer {
	return func(ctx context.Context, text []byte) (v1.Application, error) {
		if statement != nil {
			text = []byte(statement(string(text)))
		}
		a, err := signer(ctx, text)
		if result != nil {
			result(&a)
		}
		return a, err
	}
}

func TestBadCardsAndApplicationsAreRefused(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	honest, app := w.newOpenCard(), w.newPhone()
	odd := func(only kind.Kind, change func(*x509.Certificate)) phone.Signer {
		return byCard(w.makeCard(w.sandboxCAs(), func(k kind.Kind, c *x509.Certificate) {
			if k == only {
				change(c)
			}
		}).Wallet)
	}
	changed := func(action issuer.Action, silent bool) phone.Signer {
		c, counter := w.newCard(taro), w.counter
		counter.Silent = silent
		w.ok(counter.Change(t.Context(), c, action))
		return byCard(c)
	}
	replacing := func(old, text string) phone.Signer {
		return altered(byCard(honest.Wallet), func(s string) string { return strings.Replace(s, old, text, 1) }, nil)
	}
	editing := func(edit func(*v1.Application)) phone.Signer { return altered(byCard(honest.Wallet), nil, edit) }
	unregistered := w.counter
	unregistered.Unregistered = true
	element := string(must(app.ElementID()))
	earlier := must(w.public.StartSession(t.Context(), v1.SessionRequest{Purpose: v1.Enrol, Element: element}))
	used := must(byCard(honest.Wallet)(t.Context(), []byte(earlier.Statement.Text)))
	must(w.public.Apply(t.Context(), earlier, used))

	for _, c := range []struct {
		name, code string
		signer     phone.Signer
	}{
		{"another CA under the same name", "card_untrusted", byCard(w.makeCard(newCAs(0), nil).Wallet)},
		{"expired sign certificate", "card_expired", odd(kind.Sign, func(c *x509.Certificate) { c.NotAfter = w.Now().Add(-time.Second) })},
		{"expired auth certificate", "card_expired", odd(kind.Auth, func(c *x509.Certificate) { c.NotAfter = w.Now().Add(-time.Second) })},
		{"not yet valid", "card_not_yet_valid", odd(kind.Sign, func(c *x509.Certificate) { c.NotBefore = w.Now().Add(time.Hour) })},
		{"no nonRepudiation", "card_wrong_certificate", odd(kind.Sign, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageDigitalSignature })},
		{"another policy", "card_wrong_certificate", odd(kind.Sign, func(c *x509.Certificate) {
			c.ExtraExtensions[0] = must(x509ext.Policy(must(x509.ParseOID("1.2.392.200149.8.5.1.1.40")), ""))
		})},
		{"no four items", "card_wrong_certificate", odd(kind.Sign, func(c *x509.Certificate) { c.ExtraExtensions = c.ExtraExtensions[:3] })},
		{"unknown critical extension", "card_wrong_certificate", odd(kind.Sign, func(c *x509.Certificate) {
			c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{2, 999, 1}, Critical: true, Value: []byte{5, 0}})
		})},
		{"signed with the auth key", "card_wrong_certificate", func(_ context.Context, text []byte) (v1.Application, error) {
			signature, err := cms.Sign(text, honest.certs.Auth, honest.keys.Auth, cms.SignOptions{})
			return v1.Application{Signature: signature, CardAuthCertificate: honest.certs.Auth.Raw}, err
		}},
		{"unknown to the card issuer", "card_status_unknown", odd(kind.Sign, func(*x509.Certificate) {})},
		{"revoked", "card_revoked", changed(issuer.Revoke, false)},
		{"revoked, as only OCSP tells", "card_revoked", changed(issuer.Revoke, true)},
		{"on hold", "card_on_hold", changed(issuer.Hold, true)},
		{"unregistered", "card_unregistered", byCard(must(unregistered.NewCard(t.Context(), "", taro)))},
		{"another holder's auth certificate", "card_mismatch", editing(func(a *v1.Application) {
			a.CardAuthCertificate = w.cardCertificate(w.newCard(taro), kind.Auth).Raw
		})},
		{"no auth certificate", "invalid_request", editing(func(a *v1.Application) { a.CardAuthCertificate = nil })},
		{"replayed", "statement_replayed", func(context.Context, []byte) (v1.Application, error) { return used, nil }},
		{"for another element", "statement_other_target", replacing(element, "00112233445566778899")},
		{"for another purpose", "statement_other_purpose", replacing("enrol", "revoke")},
		{"for another server", "statement_other_purpose", replacing("localhost", "other.example")},
		{"some document", "statement_other_purpose", replacing("Inro statement", "A contract")},
		{"altered content", "signature_invalid", editing(func(a *v1.Application) {
			a.Signature = bytes.Replace(a.Signature, []byte("kinds"), []byte("kindz"), 1)
		})},
		{"altered signature", "signature_invalid", editing(func(a *v1.Application) { a.Signature[len(a.Signature)-1] ^= 1 })},
		{"not CMS", "signature_malformed", editing(func(a *v1.Application) { a.Signature = []byte("text") })},
		{"deeply nested CMS", "signature_malformed", editing(func(a *v1.Application) { a.Signature = bytes.Repeat([]byte{0x30, 0x80}, 20000) })},
		{"oversized", "body_too_large", editing(func(a *v1.Application) { a.Signature = make([]byte, 200<<10) })},
		{"too late", "session_expired", editing(func(*v1.Application) { w.clock.Advance(5*time.Minute + time.Second) })},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := w.in(t)
			w.refused(app.Enrol(t.Context(), c.signer, secrets), c.code)
			w.wantNothingIssued()
		})
	}
	if err := app.Enrol(t.Context(), phone.ByCard(honest.Card, "WRONG1"), secrets); !errors.Is(err, phone.ErrWrongSecret) {
		t.Errorf("with the wrong card password: %v", err)
	}
	w.enrol(app, honest.Wallet)
	w.wantUsable(app, secrets)

	// A phone certificate cannot stand in for a card.
	w.refused(app.Enrol(t.Context(), app.ByOwnKey(kind.Sign, secrets.Sign), secrets), "card_required")
	w.refused(app.ResetPIN(t.Context(), app.ByOwnKey(kind.Sign, secrets.Sign), secrets), "card_required")
	w.refused(app.Enrol(t.Context(), editing(func(a *v1.Application) { a.CardAuthCertificate = w.certificates(app).Auth.Raw }), secrets), "card_required")
}

func TestApplicationsSignedByOpenSSL(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c, app, d := w.newOpenCard(), w.newPhone(), w.desk()
	d.put("card.pem", certPEM(c.certs.Sign))
	d.put("card.key", pemOf("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(c.keys.Sign))))
	signer := func(options string) phone.Signer {
		return func(_ context.Context, text []byte) (v1.Application, error) {
			d.put("statement.txt", text)
			d.openssl("cms -sign -signer card.pem -inkey card.key -in statement.txt -out signed -outform DER " + options)
			return v1.Application{Signature: d.read("signed"), CardAuthCertificate: c.certs.Auth.Raw}, nil
		}
	}
	for _, options := range []string{
		"-binary -nodetach", "-binary", "-binary -nodetach -stream", "", "-nodetach", "-binary -outform PEM", "-binary -keyid -md sha512",
	} {
		if err := app.Enrol(t.Context(), signer(options), secrets); err != nil {
			t.Errorf("openssl cms %s: %v", options, err)
		}
	}
	w.wantUsable(app, secrets)
	w.refused(app.Enrol(t.Context(), signer("-binary -md sha1"), secrets), "signature_unsupported")
	w.refused(app.Enrol(t.Context(), signer("-binary -noattr"), secrets), "signature_unsupported")
	w.refused(app.Enrol(t.Context(), altered(signer("-binary"), strings.ToUpper, nil), secrets), "signature_invalid")

	// The card's validity is judged by our clock, not by the signature's signingTime.
	w.clock.Advance(c.certs.Sign.NotAfter.Sub(w.Now()) + time.Second)
	w.refused(app.Enrol(t.Context(), signer("-binary"), secrets), "card_expired")
}

func TestForgedAnswersAreRefused(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	type meddler = func(element phone.Chip, apdu []byte) []byte
	on := func(ins byte, forge meddler) meddler {
		return func(element phone.Chip, apdu []byte) []byte {
			if apdu[1] == ins && apdu[0]&0x80 != 0 && (secured(apdu, ins) || ins == insInitUpd) {
				return forge(element, apdu)
			}
			return element.Transmit(apdu)
		}
	}
	flip := func(offset int) meddler {
		return func(element phone.Chip, apdu []byte) []byte {
			response := element.Transmit(apdu)
			response[offset] ^= 1
			return response
		}
	}
	invent := func(response ...byte) meddler { return func(phone.Chip, []byte) []byte { return response } }
	var first []byte
	repeat := func(element phone.Chip, apdu []byte) []byte {
		if response := element.Transmit(apdu); first == nil {
			first = response
		}
		return first
	}
	other := w.newPhone()

	for _, c := range []struct {
		name, code string
		meddle     meddler
		signed     bool // the certificates exist by then
	}{
		{"an altered cryptogram", "element_not_genuine", on(insInitUpd, flip(22)), false},
		{"another element answers", "element_mismatch", on(insInitUpd, func(_ phone.Chip, apdu []byte) []byte {
			return other.Element.Transmit(append([]byte{0x80}, apdu[1:]...))
		}), false},
		{"an altered registry", "element_answer_forged", on(insGetStatus, flip(3)), false},
		{"an invented error", "element_refused", on(insGetStatus, invent(0x6A, 0x88)), false},
		{"a load that never happened", "element_answer_forged", on(insLoad, invent(0x90, 0x00)), false},
		{"a PUT KEY that never happened", "element_answer_forged", on(insPutKey, invent(0x90, 0x00)), false},
		{"an altered command", "element_refused", on(insGenerate, func(element phone.Chip, apdu []byte) []byte {
			apdu[8] ^= 1
			return element.Transmit(apdu)
		}), false},
		{"an altered public key", "element_answer_forged", on(insReadProof, flip(40)), false},
		{"a repeated answer", "element_answer_forged", on(insReadProof, repeat), false},
		{"missing answers", "element_answers_missing", on(insReadProof, invent()), false},
		{"certificates that were never written", "element_answer_forged", on(insWrite, invent(0x90, 0x00)), true},
		{"an invented end", "element_answer_forged", on(insFinish, invent(1, 2, 3, 4, 5, 6, 7, 8, 0x90, 0x00)), true},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := w.in(t)
			card, app := w.newCard(hanako), w.newPhone()
			element := must(app.ElementID())
			w.refused(meddling(app, c.meddle).Enrol(t.Context(), byCard(card), secrets), c.code)
			condition := `phone_certificates WHERE element_id = $1`
			if c.signed {
				condition += ` AND state <> 'revoked'`
			}
			if n := w.count(condition, element); n != 0 {
				t.Fatalf("%d certificates came of it", n)
			}
			w.enrol(app, card)
			w.wantUsable(app, secrets)
			w.wantKeys(app, 2)
		})
	}
}

// smallFactorKey makes a working RSA-2048 key whose modulus has the factor 1009.
func smallFactorKey() *rsa.PrivateKey {
	for {
		primes := []*big.Int{must(rand.Prime(rand.Reader, 1019)), must(rand.Prime(rand.Reader, 1019)), big.NewInt(1009)}
		n, phi := big.NewInt(1), big.NewInt(1)
		for _, p := range primes {
			n.Mul(n, p)
			phi.Mul(phi, new(big.Int).Sub(p, big.NewInt(1)))
		}
		if d := new(big.Int).ModInverse(big.NewInt(65537), phi); d != nil && n.BitLen() == 2048 {
			return &rsa.PrivateKey{PublicKey: rsa.PublicKey{N: n, E: 65537}, D: d, Primes: primes}
		}
	}
}

func TestAWeakKeyIsNotCertified(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	app, weak := w.newPhone(), smallFactorKey()
	app.Element.GenerateKey = func() (*rsa.PrivateKey, error) { return weak, nil }
	w.refused(app.Enrol(t.Context(), byCard(w.newCard(hanako)), secrets), "key_weak")
	w.wantNothingIssued()
}

func TestACertificateThatFailsLintIsNotSigned(t *testing.T) {
	t.Parallel()
	cas := newCAs(0)
	w := newCRLWorld(t, cas)
	w.publish(cas, 1)
	c := w.makeCard(cas, func(k kind.Kind, c *x509.Certificate) {
		if k == kind.Sign { // RFC 5280 allows a locality 128 characters
			c.RawSubject = x509ext.Name(x509ext.Attribute{Type: x509ext.Locality, Value: strings.Repeat("x", 129)})
		}
	})
	err := w.newPhone().Enrol(t.Context(), byCard(c.Wallet), secrets)
	w.refused(err, "certificate_nonconforming")
	w.contains(err.Error(), "e_subject_locality_name_max_length")
	w.wantNothingIssued()
}
