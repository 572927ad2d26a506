package e2e

import (
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
)

var (
	otherSecrets = phone.Secrets{Sign: "XYZ789", Auth: "5678"}
	wrongSecrets = phone.Secrets{Sign: "WRONG1", Auth: "9999"}
)

// use signs in or signs a document.
func (w *world) use(app *phone.App, k kind.Kind, s phone.Secrets) (err error) {
	if k == kind.Auth {
		_, err = w.signIn(app, s.Auth)
	} else {
		_, err = app.SignDocument(w.t.Context(), []byte("text"), s.Sign)
	}
	return err
}

func (w *world) wantError(err, want error) {
	w.t.Helper()
	if !errors.Is(err, want) {
		w.t.Fatalf("got %v, want %v", err, want)
	}
}

func (w *world) lock(app *phone.App) {
	w.t.Helper()
	for k, tries := range map[kind.Kind]int{kind.Auth: 3, kind.Sign: 5} {
		for range tries - 1 {
			w.wantError(w.use(app, k, wrongSecrets), phone.ErrWrongSecret)
		}
		w.wantError(w.use(app, k, wrongSecrets), phone.ErrLocked)
	}
}

func TestChangingThePINAndPassword(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	offline := via(app, func(*http.Request) (*http.Response, error) { return nil, errCut })
	w.wantError(offline.ChangeSecrets(phone.Secrets{Sign: secrets.Sign, Auth: "9999"}, otherSecrets), phone.ErrWrongSecret)
	for _, bad := range []string{"ABCDEF", "123456", "AB12", "ABCDEFGH123456789", "ABC 123", "ABC12é", "ABC12ı"} {
		w.wantError(offline.ChangeSecrets(secrets, phone.Secrets{Sign: bad}), phone.ErrPasswordForm)
	}
	for _, bad := range []string{"123", "12345", "12a4", "一二三四"} {
		w.wantError(offline.ChangeSecrets(secrets, phone.Secrets{Auth: bad}), phone.ErrPINForm)
	}
	w.wantUsable(app, secrets)

	w.ok(offline.ChangeSecrets(phone.Secrets{Sign: "abc123", Auth: "１２３４"}, phone.Secrets{Sign: "ｘｙＺ７８9", Auth: "５６７８"}))
	w.wantUsable(app, otherSecrets)
	w.wantError(w.use(app, kind.Auth, secrets), phone.ErrWrongSecret)
	w.wantUsable(app, otherSecrets) // which restores the tries

	w.lock(app)
	w.wantError(w.use(app, kind.Auth, otherSecrets), phone.ErrLocked)
	w.wantError(offline.ChangeSecrets(otherSecrets, secrets), phone.ErrLocked)
	w.judge(good, certs.Sign, certs.Auth)
}

func TestResettingALockedPINAndPassword(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	stranger, _, _ := w.enrolled()
	w.lock(app)
	w.refused(app.ResetPIN(t.Context(), byCard(stranger), otherSecrets), "card_of_other_holder")
	w.refused(w.newPhone().ResetPIN(t.Context(), byCard(card), otherSecrets), "not_enrolled")

	w.ok(app.ResetPIN(t.Context(), byCard(card), phone.Secrets{Auth: otherSecrets.Auth}))
	w.ok(w.use(app, kind.Auth, otherSecrets))
	w.wantError(w.use(app, kind.Sign, secrets), phone.ErrLocked)
	w.ok(app.ResetPIN(t.Context(), byCard(card), phone.Secrets{Sign: otherSecrets.Sign}))
	w.wantUsable(app, otherSecrets)

	if now := w.certificates(app); !now.Sign.Equal(certs.Sign) || !now.Auth.Equal(certs.Auth) {
		t.Error("the certificates changed")
	}
	w.judge(good, certs.Sign, certs.Auth)
}

func TestTheCallCentreHoldsALostPhone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	items := hanako
	items.Name = "髙見本［試験］　はなこ"
	card, app := w.newCard(items), w.newPhone()
	certs := w.enrol(app, card)
	_, _, bystander := w.enrolled()

	var holder string
	for _, search := range []v1.HolderSearch{
		{Name: "高見本ハナコ", Birth: "1990-06-15"}, {Name: "試験 はなこ", Birth: "平成２年６月１５日"}, {Reference: " " + card.Holder},
	} {
		found := must(w.operator.FindHolders(t.Context(), search)).Holders
		if len(found) != 1 || found[0].Name != items.Name {
			t.Fatalf("%+v finds %+v", search, found)
		}
		holder = found[0].ID
	}
	if found := must(w.operator.FindHolders(t.Context(), v1.HolderSearch{Name: items.Name, Birth: "1990-06-16"})); len(found.Holders) != 0 {
		t.Errorf("another birth date finds %+v", found)
	}
	if n := w.count(`audit_records WHERE action = 'holder.view' AND actor = 'operator:admin'`); n != 3 {
		t.Errorf("%d looks are audited, want 3", n)
	}

	must(w.operator.HoldHolder(t.Context(), holder))
	must(w.operator.HoldHolder(t.Context(), holder))
	w.judge(onHold, certs.Sign, certs.Auth)
	w.judge(good, bystander.Sign, bystander.Auth)
	for _, k := range kind.Both() {
		w.refused(w.use(app, k, secrets), "certificate_on_hold")
	}
	w.refused(app.Revoke(t.Context(), app.ByOwnKey(kind.Auth, secrets.Auth)), "certificate_on_hold")
	w.wantKeys(app, 2)
}

func TestTheHolderHoldsALostPhoneAndFindsIt(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	subject := must(w.signIn(app, secrets.Auth))
	w.ok(phone.FromAnotherDevice(t.Context(), w.public, v1.Hold, byCard(card)))
	w.judge(onHold, certs.Sign, certs.Auth)

	w.refused(app.Resume(t.Context(), byCard(w.newCard(taro)), otherSecrets), "card_of_other_holder")
	w.refused(w.newPhone().Resume(t.Context(), byCard(card), otherSecrets), "not_enrolled")
	w.ok(app.Resume(t.Context(), byCard(card), phone.Secrets{Sign: otherSecrets.Sign}))

	now := w.certificates(app)
	if !now.Auth.Equal(certs.Auth) || now.Sign.PublicKey.(*rsa.PublicKey).Equal(certs.Sign.PublicKey) {
		t.Error("want the same auth certificate and a new sign key")
	}
	w.judge(good, now.Sign, now.Auth)
	w.judge(superseded, certs.Sign)
	w.wantErased(true, certs.Sign)
	w.wantKeys(app, 2)
	w.wantUsable(app, phone.Secrets{Sign: otherSecrets.Sign, Auth: secrets.Auth})
	if must(w.signIn(app, secrets.Auth)) != subject {
		t.Error("the pseudonym changed")
	}

	w.ok(app.Hold(t.Context(), app.ByOwnKey(kind.Auth, secrets.Auth)))
	w.judge(onHold, now.Sign, now.Auth)
}

func TestAHoldVoidsWhatTheLostPhoneWasDoing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for trip := 2; trip <= 8; trip++ { // before trip 2, the card has signed and the phone keeps the application back
		card, app, certs := w.enrolled()
		hold := func() { must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth))) }
		hold()
		w.refused(via(app, before(trip, hold)).Resume(t.Context(), byCard(card), phone.Secrets{}), "application_voided")
		w.refused(via(app, before(trip, hold)).Enrol(t.Context(), byCard(card), secrets), "application_voided")
		w.refused(via(app, before(min(trip, 7), hold)).ResetPIN(t.Context(), byCard(card), secrets), "application_voided")
		if n := w.count(`certificates WHERE status IN ('good', 'reserved')`); n != 0 {
			t.Fatalf("after a hold before trip %d, %d certificates are good or pending", trip, n)
		}
	}
}

func TestARevocationVoidsARenewalUnderWay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for trip := 2; trip <= 8; trip++ {
		card, app, certs := w.enrolled()
		revoke := func() { w.ok(phone.FromAnotherDevice(t.Context(), w.public, v1.Revoke, byCard(card))) }
		if trip%2 == 1 {
			revoke = func() { w.revokeBoth(certs) }
		}
		w.refused(via(app, before(trip, revoke)).Enrol(t.Context(), byCard(card), secrets), "application_voided")
		if n := w.count(`certificates WHERE status <> 'revoked'`); n != 0 {
			t.Fatalf("after a revocation before trip %d, %d certificates are not revoked", trip, n)
		}
	}
}

func TestRevoking(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	t.Run("with the phone's sign key", func(t *testing.T) {
		w := w.in(t)
		_, app, certs := w.enrolled()
		w.refused(app.Revoke(t.Context(), app.ByOwnKey(kind.Auth, secrets.Auth)), "sign_key_required")
		w.ok(app.RevokeByOwnKey(t.Context(), secrets))
		w.ok(app.RevokeByOwnKey(t.Context(), secrets))
		w.judge(ceased, certs.Sign, certs.Auth)
		w.wantErased(true, certs.Sign, certs.Auth)
		w.wantKeys(app, 0)
	})
	t.Run("with the card", func(t *testing.T) {
		w := w.in(t)
		card, app, certs := w.enrolled()
		stranger, strangersApp, strangers := w.enrolled()
		w.refused(app.Revoke(t.Context(), byCard(stranger)), "card_of_other_holder")
		w.refused(app.Revoke(t.Context(), strangersApp.ByOwnKey(kind.Sign, secrets.Sign)), "statement_other_target")
		w.ok(app.Revoke(t.Context(), byCard(card), kind.Auth))
		w.judge(good, certs.Sign, strangers.Sign, strangers.Auth)
		w.ok(app.Revoke(t.Context(), byCard(card)))
		w.judge(ceased, certs.Sign, certs.Auth)
		w.wantKeys(app, 0)
	})
	t.Run("with the card, from another device", func(t *testing.T) {
		w := w.in(t)
		card, app, certs := w.enrolled()
		w.ok(phone.FromAnotherDevice(t.Context(), w.public, v1.Revoke, byCard(card)))
		w.judge(ceased, certs.Sign, certs.Auth)
		w.awaitEraseOrder(app)
		w.wantKeys(app, 0)
	})
	t.Run("with the auth key after a move", func(t *testing.T) {
		w := w.in(t)
		card, app, certs := w.enrolled()
		w.ok(w.counter.Change(t.Context(), card, issuer.Move))
		w.ok(app.RevokeByOwnKey(t.Context(), secrets))
		w.judge(moved, certs.Sign)
		w.judge(ceased, certs.Auth)
		w.wantKeys(app, 0)
	})
	t.Run("by an operator", func(t *testing.T) {
		w := w.in(t)
		card, app, certs := w.enrolled()
		must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{Reason: "key_compromise"}))
		w.judge(good, certs.Auth)
		_, err := w.operator.HoldCertificate(t.Context(), hexSerial(certs.Sign))
		w.refused(err, "certificate_ended")
		must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{Both: true}))
		w.judge("keyCompromise", certs.Sign)
		w.judge(ceased, certs.Auth)
		w.awaitEraseOrder(app)
		w.wantErased(true, certs.Sign, certs.Auth)

		// Repeated late, the order leaves a newer enrolment alone.
		fresh := w.enrol(app, card)
		must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{Both: true}))
		w.judge(good, fresh.Sign, fresh.Auth)
	})
}

func TestANewPhoneReplacesTheOld(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, old, was := w.enrolled()
	subject := must(w.signIn(old, secrets.Auth))
	app := w.newPhone()
	now := w.enrol(via(app, before(commitTrip, func() { w.judge(good, was.Sign, was.Auth) })), card)
	if n := w.count(`(SELECT DISTINCT xmin::text FROM certificates) transactions`); n != 1 {
		t.Errorf("the four certificates were last changed by %d transactions, want one", n)
	}
	w.judge(superseded, was.Sign, was.Auth)
	w.judge(good, now.Sign, now.Auth)
	if must(w.signIn(app, secrets.Auth)) != subject {
		t.Error("the pseudonym changed")
	}
	w.wantErased(false, was.Sign, was.Auth)
	w.awaitEraseOrder(old)
	w.wantErased(true, was.Sign, was.Auth)
	w.wantKeys(old, 0)
}

func TestASecondHandPhoneIsClearedFirst(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, sellers := w.enrolled()
	sellersSubject := must(w.signIn(app, secrets.Auth))
	w.refused(app.Enrol(t.Context(), byCard(w.newCard(taro)), phone.Secrets{}), "card_of_other_holder") // it would keep the seller's PIN
	var order []byte
	watched := meddling(app, func(element phone.Chip, apdu []byte) []byte {
		if secured(apdu, insErase) || secured(apdu, insGenerate) {
			order = append(order, apdu[1])
			if record := w.record(sellers.Auth); record.State != v1.Revoked {
				t.Errorf("the seller's certificate is still %s", record.State)
			}
		}
		return element.Transmit(apdu)
	})
	w.ok(watched.Enrol(t.Context(), byCard(w.newCard(taro)), otherSecrets))
	if got := fmt.Sprintf("%X", order); got != "1C1C1212" {
		t.Errorf("the commands were %s, want two erasures and then two new keys", got)
	}
	w.judge(ceased, sellers.Sign, sellers.Auth)
	w.wantErased(true, sellers.Sign, sellers.Auth)
	if must(w.signIn(app, otherSecrets.Auth)) == sellersSubject {
		t.Error("the buyer signs in as the seller")
	}
}

func TestRenewingKeepsThePseudonymAcrossANewCard(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, first := w.enrolled()
	subject := must(w.signIn(app, secrets.Auth))
	second := w.enrol(app, card)
	w.ok(w.counter.Renew(t.Context(), card))
	w.ok(app.Enrol(t.Context(), byCard(card), phone.Secrets{})) // which keeps the PIN and password
	third := w.certificates(app)

	for _, k := range kind.Both() {
		if key := (*second.Of(k)).PublicKey.(*rsa.PublicKey); key.Equal((*first.Of(k)).PublicKey) || key.Equal((*third.Of(k)).PublicKey) {
			t.Errorf("the %s key was not replaced", k)
		}
	}
	w.judge(superseded, first.Sign, first.Auth, second.Sign, second.Auth)
	w.wantErased(true, first.Sign, first.Auth, second.Sign, second.Auth)
	w.judge(good, third.Sign, third.Auth)
	w.wantUsable(app, secrets)
	if must(w.signIn(app, secrets.Auth)) != subject {
		t.Error("the pseudonym changed")
	}

	// Someone else with the very same name, address and birth date is someone else.
	if _, namesake, _ := w.enrolled(); must(w.signIn(namesake, secrets.Auth)) == subject {
		t.Error("a namesake signs in as the holder")
	}
}

func TestFactoryReset(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	victim := must(app.ElementID())

	// Knowing the id is not enough: not with another element, nor with a recording.
	var recording [][]byte
	w.ok(meddling(app, func(element phone.Chip, apdu []byte) []byte {
		response := element.Transmit(apdu)
		if apdu[1] == insInitUpd {
			recording = append(recording, response)
		}
		return response
	}).Sync(t.Context()))
	_, own, _ := w.enrolled()
	for code, attacker := range map[string]*phone.App{
		"element_mismatch": own,
		"element_not_genuine": meddling(own, func(element phone.Chip, apdu []byte) []byte {
			if apdu[1] == insInitUpd {
				return recording[0]
			}
			return element.Transmit(apdu)
		}),
	} {
		s := must(w.public.StartSession(t.Context(), v1.SessionRequest{
			Purpose: v1.FactoryReset, Element: string(victim), Push: &v1.PushAddress{InstallationID: own.Storage.InstallationID},
		}))
		_, err := attacker.Relay(t.Context(), s, victim)
		w.refused(err, code)
	}
	w.judge(good, certs.Sign, certs.Auth)
	must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{}))
	w.awaitEraseOrder(app) // so the push address was not diverted either

	for range 3 { // no PIN is needed, so a locked one is no obstacle
		_ = w.use(app, kind.Auth, wrongSecrets)
	}
	w.wantError(w.use(app, kind.Auth, secrets), phone.ErrLocked)
	w.ok(app.FactoryReset(t.Context()))
	w.judge(ceased, certs.Sign, certs.Auth)
	w.wantErased(true, certs.Sign, certs.Auth)
	w.wantKeys(app, 0)
}

func TestExpiry(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	const day = 24 * time.Hour
	until := func(at time.Time) time.Duration { return at.Sub(w.Now()) }

	w.later(until(certs.Auth.NotAfter) - 31*day)
	w.wantPushes(app)
	w.later(2 * day)
	w.wantPushes(app, "expiring")
	w.later(day)
	w.wantPushes(app)
	w.judge(good, certs.Sign, certs.Auth)

	// It stops working at once, before any chore has run.
	w.clock.Advance(until(certs.Auth.NotAfter) + time.Second)
	w.refused(w.use(via(app, withoutSessions), kind.Auth, secrets), "certificate_expired")
	w.later(until(certs.Sign.NotAfter) + time.Second)
	d := w.desk()
	for _, cert := range []*x509.Certificate{certs.Sign, certs.Auth} {
		out, _ := d.verify(cert)
		w.contains(out, "certificate has expired")
		if record := w.record(cert); record.State != v1.Expired {
			t.Errorf("the %s certificate is %s", record.Kind, record.State)
		}
	}
	if n := w.count(`certificates WHERE revoked_at IS NOT NULL`); n != 0 {
		t.Errorf("expiry made %d revocation records", n)
	}
	w.awaitEraseOrder(app)
	w.wantKeys(app, 0)
}

func TestAnAbandonedEnrolmentLeavesTheOldPhoneAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, old, certs := w.enrolled()
	app := w.newPhone()
	w.wantError(via(app, (&cut{at: commitTrip}).transport).Enrol(t.Context(), byCard(card), otherSecrets), errCut)
	w.wantError(via(old, (&cut{at: 8}).transport).Enrol(t.Context(), byCard(card), otherSecrets), errCut) // a renewal, as far
	w.wantKeys(old, 4)
	w.later(29 * time.Minute)
	if n := w.count(`phone_certificates WHERE state = 'pending'`); n != 4 {
		t.Fatalf("%d certificates are pending, want 4", n)
	}

	w.later(2 * time.Minute)
	page := must(w.operator.Unerased(t.Context(), "", 100)).Certificates
	d := w.desk()
	for _, c := range page {
		ca := string(c.Kind) + ".pem"
		w.contains(d.openssl("ocsp -validity_period 9999 -issuer "+ca+" -CAfile "+ca+" -serial 0x"+c.Serial+" -url", w.URL+"/ocsp"), ": revoked")
	}
	if len(page) != 4 || page[0].Cause != "undelivered" {
		t.Errorf("the unerased are %+v", page)
	}
	w.judge(good, certs.Sign, certs.Auth)
	w.wantUsable(old, secrets)
	w.wantKeys(old, 2)
	w.awaitEraseOrder(app)
	w.wantKeys(app, 0)
}
