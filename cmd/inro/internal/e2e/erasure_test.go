package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/fcm"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
)

// awaitEraseOrder has the phone act on push messages until one tells it to erase.
func (w *world) awaitEraseOrder(app *phone.App) {
	w.t.Helper()
	w.eventually("an erase order arrives", func() bool {
		got, err := app.Receive(w.t.Context())
		w.ok(err)
		return slices.Contains(got, "erase")
	})
}

// wantPushes takes the waiting messages without acting on them. Each must hold
// its news and nothing else.
func (w *world) wantPushes(app *phone.App, news ...string) {
	w.t.Helper()
	inbox := must(client.Call[fcm.Inbox](w.t.Context(), w.public, fcm.InboxRoute, fcm.Mailbox{Address: keys.Token(app.Storage.InstallationID)}))
	want := []map[string]string{}
	for _, n := range news {
		want = append(want, map[string]string{"news": n})
	}
	if got := must(json.Marshal(inbox.Messages)); !bytes.Equal(got, must(json.Marshal(want))) {
		w.t.Fatalf("the push messages are %s, want %v", got, news)
	}
}

func (w *world) setPush(app *phone.App, condition fcm.Condition) {
	must(client.Call[struct{}](w.t.Context(), w.public, fcm.ConditionRoute, fcm.Mailbox{Address: keys.Token(app.Storage.InstallationID), Condition: condition}))
}

// revokeBoth returns once the first erase order has been tried.
func (w *world) revokeBoth(certs certificates) {
	w.t.Helper()
	must(w.operator.RevokeCertificate(w.t.Context(), hexSerial(certs.Sign), v1.Revocation{Both: true}))
	w.eventually("an erase order is tried", func() bool {
		return w.record(certs.Sign).Erasure.LastPush != "" && w.record(certs.Auth).Erasure.LastPush != ""
	})
}

func TestEraseOrdersAreRepeatedWithBackOff(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	want := func(pushes int, last string) {
		t.Helper()
		if e := w.record(certs.Sign).Erasure; e.Pushes != pushes || e.LastPush != last || e.ErasedAt != nil {
			t.Fatalf("the erasure is %+v, want %d pushes, the last %s", e, pushes, last)
		}
	}
	untilNext := func() time.Duration { return w.record(certs.Sign).Erasure.NextPushAt.Sub(w.Now()) }
	w.setPush(app, fcm.Throttled)
	w.revokeBoth(certs)
	want(1, "failed")

	w.setPush(app, fcm.Lossy)
	for i, wait := range []time.Duration{4, 16, 64, 256, 1024, 4096, 7 * 24 * 60, 7 * 24 * 60} {
		w.later(untilNext())
		want(i+2, "sent")
		if got := untilNext(); got > wait*time.Minute || got < wait*time.Minute*3/4 {
			t.Fatalf("the next push is in %v, want %d minutes", got, wait)
		}
	}
	w.setPush(app, fcm.Working)
	w.later(untilNext())
	w.wantPushes(app, "erase") // one for both keys
	want(10, "sent")           // and a delivered order is still no erasure

	w.ok(app.Sync(t.Context()))
	w.later(8 * 24 * time.Hour)
	w.wantPushes(app)
	if left := must(w.operator.Unerased(t.Context(), "", 10)).Certificates; len(left) != 0 {
		t.Errorf("still unerased: %+v", left)
	}
}

func TestADeadAddressEndsThePushesAndAnyContactErases(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	contacts := map[string]func(*phone.App){
		"sync":    func(app *phone.App) { w.ok(app.Sync(t.Context())) },
		"prepare": func(app *phone.App) { w.ok(app.Prepare(t.Context())) },
		"status":  func(app *phone.App) { must(app.Status(t.Context())) },
		"inspect": func(app *phone.App) { must(app.Inspect(t.Context())) },
		"login":   func(app *phone.App) { w.refused(w.use(app, kind.Auth, secrets), "certificate_revoked") },
		"signing": func(app *phone.App) { w.refused(w.use(app, kind.Sign, secrets), "certificate_revoked") },
	}
	apps, certs := map[string]*phone.App{}, map[string]certificates{}
	for name := range contacts {
		_, apps[name], certs[name] = w.enrolled()
		w.setPush(apps[name], fcm.Unregistered)
		w.revokeBoth(certs[name])
	}
	w.later(30 * 24 * time.Hour)

	var unerased []v1.Certificate
	for page := (v1.Certificates{}); len(unerased) == 0 || page.Next != ""; {
		page = must(w.operator.Unerased(t.Context(), page.Next, 5))
		unerased = append(unerased, page.Certificates...)
	}
	if len(unerased) != 2*len(contacts) {
		t.Fatalf("operators see %d unerased certificates, want %d", len(unerased), 2*len(contacts))
	}
	for _, c := range unerased {
		if e := c.Erasure; e.Pushes != 1 || e.LastPush != "unreachable" || e.NextPushAt != nil {
			t.Errorf("the erasure is %+v", e)
		}
	}
	for name, contact := range contacts {
		contact(apps[name])
		w.wantKeys(apps[name], 0)
		w.wantErased(true, certs[name].Sign, certs[name].Auth)
	}
}

func TestPushReachesAnAppThatHasOnlyAToken(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	element := must(app.ElementID())
	app.Storage.InstallationID = "legacy:token"
	s := must(w.public.StartSession(t.Context(), v1.SessionRequest{Purpose: v1.Sync, Element: string(element), Push: &v1.PushAddress{Token: "legacy:token"}}))
	must(app.Relay(t.Context(), s, element))
	w.revokeBoth(certs)
	w.wantPushes(app, "erase")
}

func TestOnlyTheElementsWordCountsAsErasure(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	w.revokeBoth(certs)
	for code, forged := range map[string][]byte{"element_answer_forged": {0x90, 0x00}, "element_refused": {0x6A, 0x88}} {
		w.refused(meddling(app, func(element phone.Chip, apdu []byte) []byte {
			if secured(apdu, insErase) {
				return forged
			}
			return element.Transmit(apdu)
		}).Sync(t.Context()), code)
		w.wantErased(false, certs.Sign, certs.Auth)
	}

	// Saying that the applet is gone only brings the issuer's domain to say otherwise.
	hiding := meddling(app, func(element phone.Chip, apdu []byte) []byte {
		if bytes.Contains(apdu, []byte(applet.Instance)) && apdu[1] == 0xA4 {
			return []byte{0x6A, 0x82}
		}
		return element.Transmit(apdu)
	})
	w.refused(hiding.Sync(t.Context()), "element_answers_missing")
	w.wantErased(false, certs.Sign, certs.Auth)
	w.wantKeys(app, 2)
}

func TestAnAppletThatItsIssuerDeletedCountsAsErased(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	w.ok(must(issuerChannel(app, gp.IssuerDomain))(gp.Command{CLA: 0x80, INS: 0xE4, Data: gp.Encode(0x4F, []byte(applet.Instance))}).Err())
	w.ok(app.Sync(t.Context()))
	w.judge(ceased, certs.Sign, certs.Auth)
	w.wantErased(true, certs.Sign, certs.Auth)
	w.enrol(app, card)
	w.wantUsable(app, secrets)
}

func TestALateEraseOrderNeverDestroysANewerEnrolment(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	// The session is held up before each of its round trips in turn, while the
	// phone enrols again. Whether it then fails does not matter.
	for name, late := range map[string]func(*phone.App) error{
		"sync":          func(app *phone.App) error { return app.Sync(t.Context()) },
		"factory reset": func(app *phone.App) error { _, err := relayOnly(t, app, v1.FactoryReset); return err },
	} {
		for trip := 1; trip <= 6; trip++ {
			if name == "factory reset" && trip <= 3 {
				continue // it would reach the element afterwards, and rightly erase it
			}
			card, app, old := w.enrolled()
			w.revokeBoth(old)
			var fresh certificates
			_ = late(via(app, before(trip, func() { fresh = w.enrol(app, card) })))
			w.awaitEraseOrder(app) // and the push message comes later still
			w.wantErased(true, old.Sign, old.Auth)
			w.wantKeys(app, 2)
			w.wantUsable(app, secrets)
			if state := w.record(fresh.Sign).State; state != v1.Active {
				t.Fatalf("%s, held before trip %d: the new certificate is %s", name, trip, state)
			}
		}
	}
}

func relayOnly(t *testing.T, app *phone.App, purpose v1.Purpose) (v1.Session, error) {
	element := must(app.ElementID())
	return app.Relay(t.Context(), must(app.Server.StartSession(t.Context(), v1.SessionRequest{Purpose: purpose, Element: string(element)})), element)
}

func TestADealerLearnsOnlyWhetherAPhoneIsClean(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	blank := w.newPhone()
	if !must(blank.Inspect(t.Context())) || succeeds(blank, applet.Instance) {
		t.Error("a blank phone is not clean, or the inspection installed the applet")
	}
	_, app, certs := w.enrolled()
	var seen map[string]any
	w.ok(json.Unmarshal(must(json.Marshal(must(relayOnly(t, app, v1.Inspect)))), &seen))
	delete(seen, "id")
	delete(seen, "expires_at")
	if got := fmt.Sprint(seen); got != "map[clean:false progress:done purpose:inspect]" {
		t.Errorf("the dealer sees %s", got)
	}
	w.judge(good, certs.Sign, certs.Auth)
	w.revokeBoth(certs)
	if !must(app.Inspect(t.Context())) {
		t.Error("a phone whose certificates were revoked is not clean after the inspection")
	}
	w.wantKeys(app, 0)
}

func succeeds(app *phone.App, aid gp.AID) bool {
	return bytes.HasSuffix(app.Element.Transmit(gp.Select(aid).Bytes()), []byte{0x90, 0x00})
}

func TestARevokedKeyCannotSignEvenIfNeverErased(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	var saved []byte
	keeping := via(app, func(r *http.Request) (*http.Response, error) {
		if !strings.HasSuffix(r.URL.Path, "/permits") {
			return withoutSessions(r)
		}
		if saved == nil {
			saved = w.request(r.Method, r.URL.String(), must(r.GetBody()), "Content-Type", "application/json").body
		}
		return &http.Response{StatusCode: http.StatusOK, Body: readCloser(saved)}, nil
	})
	w.ok(w.use(keeping, kind.Sign, secrets))
	w.revokeBoth(certs)

	w.refused(w.use(via(app, withoutSessions), kind.Sign, secrets), "certificate_revoked")
	w.wantError(w.use(keeping, kind.Sign, secrets), gp.StatusSecurity) // an old permit
	skipping := meddling(keeping, func(element phone.Chip, apdu []byte) []byte {
		if apdu[1] == 0x34 { // no permit at all
			return []byte{0x90, 0x00}
		}
		return element.Transmit(apdu)
	})
	w.wantError(w.use(skipping, kind.Sign, secrets), gp.StatusSecurity)
	w.wantKeys(app, 2)
}

func TestThereIsNoPermitForTheAuthKey(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	_, err := w.public.Permit(t.Context(), v1.PermitRequest{
		KeyID: app.Storage.Delivered.Auth.Key.String(), Nonce: make([]byte, applet.NonceSize), Digest: make([]byte, sha256.Size),
	})
	w.refused(err, "certificate_wrong_kind")
}
