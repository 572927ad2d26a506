package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"testing"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/wallet"
	"github.com/inro-pki/inro/tsm/seram"
)

// An errand is something to interrupt. setUp returns the phone, the errand itself,
// and the check that it has been done.
type errand struct {
	name  string
	trips int
	setUp func(*world) (app *phone.App, run func(*phone.App) error, done func())
}

func enrolling(w *world, app *phone.App, card *wallet.Wallet) (*phone.App, func(*phone.App) error, func()) {
	return app, func(app *phone.App) error { return app.Enrol(w.t.Context(), byCard(card), otherSecrets) }, func() {
		w.wantUsable(app, otherSecrets)
		w.wantKeys(app, 2)
		holder := w.record(w.certificates(app).Auth).Holder
		if n := w.count(`phone_certificates WHERE holder_id = $1 AND state <> 'revoked'`, holder); n != 2 {
			w.t.Fatalf("the holder has %d certificates that are not revoked", n)
		}
	}
}

var errands = []errand{
	{"enrolment", tripsToEnrol, func(w *world) (*phone.App, func(*phone.App) error, func()) {
		return enrolling(w, w.newPhone(), w.newCard(hanako))
	}},
	{"renewal", 9, func(w *world) (*phone.App, func(*phone.App) error, func()) {
		card, app, _ := w.enrolled()
		return enrolling(w, app, card)
	}},
	{"resumption", 9, func(w *world) (*phone.App, func(*phone.App) error, func()) {
		card, app, certs := w.enrolled()
		must(w.operator.HoldCertificate(w.t.Context(), hexSerial(certs.Sign)))
		return app, func(app *phone.App) error {
			return app.Resume(w.t.Context(), byCard(card), phone.Secrets{Sign: secrets.Sign})
		}, func() { w.wantUsable(app, secrets) }
	}},
	{"PIN reset", 7, func(w *world) (*phone.App, func(*phone.App) error, func()) {
		card, app, certs := w.enrolled()
		return app, func(app *phone.App) error { return app.ResetPIN(w.t.Context(), byCard(card), otherSecrets) }, func() {
			w.wantUsable(app, otherSecrets)
			if !w.certificates(app).Sign.Equal(certs.Sign) {
				w.t.Fatal("the sign certificate changed")
			}
		}
	}},
	{"erasure", 6, func(w *world) (*phone.App, func(*phone.App) error, func()) {
		_, app, certs := w.enrolled()
		must(w.operator.RevokeCertificate(w.t.Context(), hexSerial(certs.Sign), v1.Revocation{Both: true}))
		return app, func(app *phone.App) error { return app.Sync(w.t.Context()) }, func() {
			w.wantKeys(app, 0)
			w.wantErased(true, certs.Sign, certs.Auth)
		}
	}},
}

func TestEveryCutEndsInASuccessfulRetry(t *testing.T) {
	t.Parallel()
	for _, e := range errands {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t)
			app, run, _ := e.setUp(w)
			whole := &cut{}
			if w.ok(run(via(app, whole.transport))); whole.trips != e.trips {
				t.Fatalf("it has %d round trips, and the test cuts %d", whole.trips, e.trips)
			}
			for trip := 1; trip <= e.trips; trip++ {
				for _, after := range []bool{false, true} {
					// The app either starts again, or repeats the request that was cut.
					for retries := range 2 {
						t.Run(fmt.Sprintf("trip %d, after %t, retries %d", trip, after, retries), func(t *testing.T) {
							w := w.in(t)
							app, run, done := e.setUp(w)
							c := &cut{at: trip, after: after}
							broken := via(app, c.transport)
							broken.Retries = retries
							err := run(broken)
							if !c.happened() {
								t.Fatal("nothing was cut")
							}
							if retries == 0 && errors.Is(err, errCut) {
								app.Element.Reset()
								err = run(app)
							}
							w.ok(err)
							done()
						})
					}
				}
			}
		})
	}
}

// A phone can also lose power in the middle of a batch.
func TestEnrolmentRecoversFromAPowerCutAtEveryAPDU(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card := w.newCard(hanako)
	for at := 1; ; at++ {
		app, sent, previous := w.newPhone(), 0, byte(0)
		err := meddling(app, func(element phone.Chip, apdu []byte) []byte {
			// Runs of LOAD and WRITE commands are cut at their start only.
			if repeated := apdu[1] == previous && (previous == insLoad || previous == insWrite); !repeated {
				sent++
			}
			if previous = apdu[1]; sent >= at {
				return nil
			}
			return element.Transmit(apdu)
		}).Enrol(t.Context(), byCard(card), secrets)
		if sent < at {
			if w.ok(err); at < 50 {
				t.Fatalf("only %d points were tried", at)
			}
			return
		}
		app.Element.Reset()
		w.enrol(app, card)
		w.wantKeys(app, 2)
		must(app.SignDocument(t.Context(), nil, secrets.Sign))
	}
}

func TestEveryRequestCanBeRepeated(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	atOnce := func(r *http.Request) (*http.Response, error) {
		var copies sync.WaitGroup
		defer copies.Wait()
		for range 2 {
			copies.Go(func() { discard(resend(r)) })
		}
		return resend(r)
	}
	for _, transport := range []transportFunc{twice, atOnce} {
		for _, e := range errands {
			app, run, done := e.setUp(w)
			w.ok(run(via(app, transport)))
			done()
		}
	}
	if n := w.count(`(SELECT FROM audit_records WHERE action IN ('certificate.issue', 'certificate.activate', 'certificate.revoke', 'certificate.erase')
		GROUP BY action, object HAVING count(*) > 1) repeated`); n != 0 {
		t.Errorf("%d changes were made more than once", n)
	}
	if n := w.count(`phone_certificates WHERE state = 'pending' OR cause = 'undelivered'`); n != 0 {
		t.Errorf("%d certificates were issued in vain", n)
	}
}

func TestSERAMMessagesOutOfTurn(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ctx, app := t.Context(), w.newPhone()
	element := string(must(app.ElementID()))
	s := must(w.public.StartSession(ctx, v1.SessionRequest{Purpose: v1.Enrol, Element: element}))
	handshake := seram.Handshake{SecureElements: []seram.SecureElement{{Type: "uicc", ID: "8981"}, {Type: "eSE", ID: element}}}
	report := func(s v1.Session, state seram.AgentState) error {
		_, err := w.public.Report(ctx, s, seram.Report{Status: seram.AgentStatus{State: state}})
		return err
	}
	shake := func(s v1.Session, h seram.Handshake) error { _, err := w.public.Handshake(ctx, s, h); return err }

	w.refused(report(s, seram.Polling), "seram_out_of_turn")
	w.refused(shake(v1.Session{ID: s.ID, Token: "guess"}, handshake), "session_not_found")
	w.refused(shake(s, seram.Handshake{SecureElements: handshake.SecureElements, Versions: []string{"1.0.0"}}), "seram_incompatible")
	w.refused(shake(s, seram.Handshake{SecureElements: handshake.SecureElements[:1]}), "element_mismatch")
	w.ok(shake(s, handshake))
	w.refused(report(s, seram.Processed), "seram_out_of_turn")
	w.refused(report(s, seram.Polling), "application_required")

	must(w.public.Apply(ctx, s, must(byCard(w.newCard(hanako))(ctx, []byte(s.Statement.Text)))))
	_, err := w.public.Apply(ctx, s, must(byCard(w.newCard(taro))(ctx, []byte(s.Statement.Text))))
	w.refused(err, "application_not_awaited")
	w.ok(report(s, seram.Polling))
	w.ok(report(s, seram.UngrantedAccess))
	if ended := must(w.public.Session(ctx, s)); ended.Progress != v1.Failed || ended.Problem.Code != "element_unreachable" {
		t.Errorf("the session is %+v", ended)
	}

	// A report that turns up again, late, is refused and does no harm.
	var old *http.Request
	trips := 0
	w.enrol(via(app, func(r *http.Request) (*http.Response, error) {
		if trips++; trips == 6 {
			old = r
		} else if trips == 9 {
			late := w.request(old.Method, old.URL.String(), must(old.GetBody()), "Authorization", old.Header.Get("Authorization"))
			w.wantProblem(late, http.StatusConflict, "seram_out_of_turn")
		}
		return resend(r)
	}), w.newCard(hanako))
}

func TestAChangeCommitsWithItsAuditRecordAndJobsOrNotAtAll(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, _, certs := w.enrolled()
	w.exec(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE EXCEPTION ''planted fault''; END'`)
	for table, condition := range map[string]string{
		"audit_records": "NEW.action = 'certificate.revoke'", "river_job": "NEW.kind = 'erasure_due'", "shard_changes": "true",
	} {
		w.exec(`CREATE TRIGGER planted BEFORE INSERT ON ` + table + ` FOR EACH ROW WHEN (` + condition + `) EXECUTE FUNCTION refuse()`)
		_, err := w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Sign), v1.Revocation{Both: true})
		w.refused(err, "internal_error")
		w.exec(`DROP TRIGGER planted ON ` + table)
		w.judge(good, certs.Sign, certs.Auth)
		left := w.count(`audit_records WHERE action = 'certificate.revoke'`) + w.count(`river_job WHERE kind IN ('erasure_due', 'shard_changed')`)
		if left != 0 || w.record(certs.Sign).State != v1.Active {
			t.Errorf("a failure in %s left part of the change behind", table)
		}
	}
}
