package e2e

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/authenticator"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm/gp"
)

// A fidoPhone is an enrolled phone with a sensor, and a service to sign in to.
type fidoPhone struct {
	*relyingParty
	app    *phone.App
	sensor *authenticator.Authenticator
}

func (w *world) fidoPhone(app *phone.App) fidoPhone {
	return fidoPhone{w.relyingParty("Sample service"), app, &authenticator.Authenticator{Origin: authenticator.AppOrigin(phone.AppHash())}}
}

func (p fidoPhone) make(attest authenticator.Attestation) json.RawMessage {
	return must(p.sensor.Create(must(p.app.BeginBiometric(p.t.Context(), secrets.Auth)), attest))
}

func (p fidoPhone) register(attest authenticator.Attestation) error {
	return p.app.FinishBiometric(p.t.Context(), p.make(attest))
}

// open starts a login, with more parameters if any, and opens it on the phone.
func (p fidoPhone) open(more string) (login, phone.Request) {
	b := newBrowser()
	l := login{p.world, b, must(b.Open(p.t.Context(), p.authURL()+more))}
	return l, must(p.app.Open(p.t.Context(), must(l.Link())))
}

func (p fidoPhone) assertion(r phone.Request) json.RawMessage {
	return must(p.sensor.Get(must(p.app.BeginBiometricApproval(p.t.Context(), r))))
}

func (p fidoPhone) touch(r phone.Request) error {
	options, err := p.app.BeginBiometricApproval(p.t.Context(), r)
	if err != nil {
		return err
	}
	return p.app.FinishBiometricApproval(p.t.Context(), r, must(p.sensor.Get(options)))
}

func (p fidoPhone) logIn() error {
	_, r := p.open("")
	return p.touch(r)
}

func (p fidoPhone) key(k kind.Kind) v1.BiometricKey {
	return v1.BiometricKey{KeyID: (*p.app.Storage.Delivered.Of(k)).Key.String()}
}

func (p fidoPhone) wantRegistered(want bool) {
	p.t.Helper()
	if got := must(p.app.HasBiometric(p.t.Context())); got != want {
		p.t.Fatalf("registered = %t, want %t", got, want)
	}
}

func TestABiometricReplacesThePINAtLogin(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	p.wantRegistered(false)
	w.refused(p.logIn(), "biometric_not_registered")
	_, err := app.BeginBiometric(ctx, "9999")
	w.wantError(err, phone.ErrWrongSecret)

	// Each step may reach another replica, and be repeated.
	credential := p.make(authenticator.None())
	app.Server.URL = w.replica().Local
	w.ok(app.FinishBiometric(ctx, credential))
	w.ok(app.FinishBiometric(ctx, credential))
	p.wantRegistered(true)
	l, r := p.open("")
	assertion := p.assertion(r)
	app.Server = w.public
	must(w.public.BiometricPermit(ctx, r.ID, v1.BiometricAssertion{
		BiometricApproval: v1.BiometricApproval{BiometricKey: p.key(kind.Auth), Challenge: r.Challenge}, Assertion: assertion, Nonce: make([]byte, 16),
	}))
	w.ok(app.FinishBiometricApproval(ctx, r, assertion))
	w.refused(app.FinishBiometricApproval(ctx, r, assertion), "login_answered")
	if got, want := p.idToken(must(p.exchange(l.result().Get("code")))).Subject, p.subject(app); got != want {
		t.Errorf("the subject is %s, and %s with the PIN", got, want)
	}
	if n := w.count(`audit_records WHERE action = 'biometric.register' OR action = 'login.approve' AND detail LIKE '%by biometric%'`); n != 2 {
		t.Errorf("%d audit records, want one of the registration and one of the login", n)
	}

	_, r = p.open("&acr_values=urn:inro:acr:pin")
	w.refused(p.touch(r), "login_method_refused")

	// A browser's origin is the public URL. The new credential replaces the old.
	old := *p.sensor
	p.sensor.Origin = w.URL
	w.ok(p.register(authenticator.Self()))
	_, r = p.open("")
	_, err = old.Get(must(app.BeginBiometricApproval(ctx, r)))
	w.wantError(err, authenticator.ErrNoCredential)
	w.ok(p.touch(r))

	unfinished := p.make(authenticator.None())
	w.ok(app.RemoveBiometric(ctx))
	w.ok(app.RemoveBiometric(ctx))
	p.wantRegistered(false)
	w.refused(p.logIn(), "biometric_not_registered")
	w.refused(app.FinishBiometric(ctx, unfinished), "biometric_challenge_spent")
}

func TestABiometricEndsWithThePINOrTheCertificate(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, certs := w.enrolled()
	p := w.fidoPhone(app)
	w.ok(p.register(authenticator.None()))

	_, r := p.open("")
	assertion := p.assertion(r)
	must(w.operator.HoldCertificate(ctx, hexSerial(certs.Auth)))
	w.refused(app.FinishBiometricApproval(ctx, r, assertion), "certificate_on_hold")
	p.wantRegistered(true)
	w.ok(app.Resume(ctx, byCard(card), phone.Secrets{Sign: secrets.Sign}))
	w.ok(p.logIn())

	w.ok(app.ResetPIN(ctx, byCard(card), phone.Secrets{Sign: secrets.Sign}))
	w.ok(p.logIn())

	spare := w.fidoPhone(app)
	unfinished := spare.make(authenticator.None())
	w.lock(app)
	w.ok(p.logIn())
	_, r = p.open("")
	assertion = p.assertion(r)
	w.ok(app.ResetPIN(ctx, byCard(card), secrets))
	p.wantRegistered(false)
	w.refused(app.FinishBiometricApproval(ctx, r, assertion), "biometric_not_registered")
	w.refused(app.FinishBiometric(ctx, unfinished), "biometric_challenge_spent")

	w.ok(p.register(authenticator.None()))
	w.ok(p.logIn())
	w.ok(app.Renew(ctx, byCard(card), secrets))
	w.refused(p.logIn(), "biometric_not_registered")
	w.eventually("the credential is forgotten", func() bool { return w.count(`biometric_credentials`) == 0 })

	w.ok(p.register(authenticator.None()))
	w.revokeBoth(w.certificates(app))
	w.refused(p.logIn(), "certificate_revoked")
	p.wantRegistered(false)
}

func TestRegisteringABiometricNeedsFreshProofOfThePIN(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	p, other := w.fidoPhone(app), w.newPhone()
	w.enrol(other, w.newCard(taro))

	_, err := w.public.BiometricChallenge(ctx, p.key(kind.Sign))
	w.refused(err, "certificate_wrong_kind")
	challenge := must(w.public.BiometricChallenge(ctx, p.key(kind.Auth))).Challenge
	prove := func(by *phone.App, purpose, signed string) (v1.BiometricOptions, error) {
		text := statement.ForApplication(w.URL, purpose, must(app.ElementID()), []kind.Kind{kind.Auth}, signed).Bytes()
		signature := must(by.ByOwnKey(kind.Auth, secrets.Auth)(ctx, text)).Signature
		return w.public.BiometricCreationOptions(ctx, v1.BiometricProof{Challenge: challenge, Signature: signature})
	}
	_, err = prove(other, v1.BiometricPurpose, challenge)
	w.refused(err, "statement_other_target")
	_, err = prove(app, "revoke", challenge)
	w.refused(err, "statement_other_purpose")
	_, err = prove(app, v1.BiometricPurpose, "another")
	w.refused(err, "statement_replayed")

	options := must(prove(app, v1.BiometricPurpose, challenge)).Options
	w.contains(string(options), `"userVerification":"required"`, `"id":"localhost"`)
	for _, sensor := range []authenticator.Authenticator{
		{Origin: w.URL, Unverified: true}, {Origin: "https://other.example"}, {Origin: authenticator.AppOrigin(make([]byte, 32))},
	} {
		w.refused(app.FinishBiometric(ctx, must(sensor.Create(options, authenticator.None()))), "biometric_invalid")
	}
	elsewhere := strings.Replace(string(options), "localhost", "other.example", 1)
	w.refused(app.FinishBiometric(ctx, must(p.sensor.Create([]byte(elsewhere), authenticator.None()))), "biometric_invalid")
	for _, junk := range []string{`{}`, `[]`, `"\u0000"`, `{"id":"AA","rawId":"AA","type":"public-key"}`, `"` + strings.Repeat("a", 70<<10) + `"`} {
		w.refused(app.FinishBiometric(ctx, []byte(junk)), "biometric_invalid")
	}
	_, err = w.public.BiometricCreationOptions(ctx, v1.BiometricProof{Challenge: "\x00", Signature: []byte{0}})
	w.refused(err, "biometric_challenge_spent")
	p.wantRegistered(false)

	w.ok(app.FinishBiometric(ctx, must(p.sensor.Create(options, authenticator.None()))))
	w.refused(app.FinishBiometric(ctx, must(p.sensor.Create(options, authenticator.None()))), "biometric_challenge_spent")
	_, err = prove(app, v1.BiometricPurpose, challenge)
	w.refused(err, "biometric_challenge_spent")

	late := p.make(authenticator.None())
	w.clock.Advance(6 * time.Minute)
	w.refused(app.FinishBiometric(ctx, late), "biometric_challenge_spent")
	w.later(10 * time.Minute)
	if n := w.count(`biometric_registrations`); n != 0 {
		t.Errorf("%d registrations are still kept", n)
	}
}

func TestAnAssertionPermitsOneStatementOnly(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	w.ok(p.register(authenticator.None()))
	_, first := p.open("")
	_, second := p.open("")
	assertion := p.assertion(first)
	w.refused(app.FinishBiometricApproval(ctx, second, assertion), "biometric_invalid")
	w.refused(app.FinishBiometricApproval(ctx, first, []byte(`{}`)), "biometric_invalid")

	changed := first
	changed.Challenge = second.Challenge
	w.refused(app.FinishBiometricApproval(ctx, changed, assertion), "login_not_found")
	changed = first
	changed.Release, _ = attribute.Among(attribute.All(), []string{"name"})
	w.refused(app.FinishBiometricApproval(ctx, changed, assertion), "invalid_request")

	// The app gets its permit, but the element signs no other text with it.
	changed = first
	changed.Server = "https://other.example"
	w.wantError(app.FinishBiometricApproval(ctx, changed, assertion), gp.StatusSecurity)

	ask := v1.BiometricAssertion{
		BiometricApproval: v1.BiometricApproval{BiometricKey: p.key(kind.Sign), Challenge: first.Challenge}, Assertion: assertion, Nonce: make([]byte, 16),
	}
	_, err := w.public.BiometricPermit(ctx, first.ID, ask)
	w.refused(err, "certificate_wrong_kind")
	ask.BiometricKey, ask.Nonce = p.key(kind.Auth), []byte{1}
	_, err = w.public.BiometricPermit(ctx, first.ID, ask)
	w.refused(err, "invalid_request")

	p.sensor.Unverified = true
	w.refused(p.touch(first), "biometric_invalid")
	p.sensor.Unverified = false
	key := p.sensor.Key
	p.sensor.Key = bytes.Repeat([]byte{7}, 32)
	w.refused(p.touch(first), "biometric_invalid")
	p.sensor.Key = key

	copied := *p.sensor
	p.sensor.Synced = true
	w.ok(p.touch(first))
	*p.sensor = copied
	w.refused(p.touch(second), "authenticator_counter")

	*p.sensor = authenticator.Authenticator{Origin: w.URL, Synced: true, Uncounted: true}
	w.ok(p.register(authenticator.None()))
	w.ok(p.logIn())
	p.sensor.Synced = false
	w.ok(p.logIn())

	links := w.request(http.MethodGet, w.Local+"/.well-known/assetlinks.json", nil)
	w.contains(links.Header.Get("Content-Type")+string(links.body), "application/json", phone.AppPackage, "common.get_login_creds")
}
