package e2e

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/x509ext"
	"github.com/inro-pki/inro/jpki/profile"
)

func TestAMoveRevokesTheSignCertificateAlone(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	w.ok(w.counter.Move(t.Context(), card, "見本県転居市１番"))
	w.judge(moved, certs.Sign)
	w.judge(good, certs.Auth)

	// Signing in is a contact too, and erases the sign key.
	subject := must(w.signIn(app, secrets.Auth))
	w.wantErased(true, certs.Sign)
	w.wantKeys(app, 1)

	renewed := w.enrol(app, card)
	if items := must(profile.FromCertificate(renewed.Sign)); items.Address != "見本県転居市１番" || must(w.signIn(app, secrets.Auth)) != subject {
		t.Errorf("after renewing, the address is %q, or the pseudonym has changed", items.Address)
	}
}

func TestDeathRevokesBoth(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	w.ok(w.counter.Change(t.Context(), card, issuer.Revoke))
	w.judge(ceased, certs.Sign, certs.Auth)
	_, err := w.signIn(app, secrets.Auth)
	w.refused(err, "certificate_revoked")
	w.wantKeys(app, 0)
}

func TestReleasingACardDoesNotLiftTheHoldersHold(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, app, certs := w.enrolled()
	change := func(a issuer.Action) { w.ok(w.counter.Change(t.Context(), card, a)) }
	change(issuer.Hold)
	w.judge(onHold, certs.Sign, certs.Auth)
	change(issuer.Release)
	w.judge(good, certs.Sign, certs.Auth)
	w.wantUsable(app, secrets)

	change(issuer.Hold)
	must(w.operator.HoldCertificate(t.Context(), hexSerial(certs.Auth)))
	w.refused(app.Resume(t.Context(), byCard(card), phone.Secrets{}), "card_on_hold")
	change(issuer.Release)
	w.judge(onHold, certs.Sign, certs.Auth)
	w.ok(app.Resume(t.Context(), byCard(card), phone.Secrets{}))
	w.wantUsable(app, secrets)
}

func TestACardRevokedDuringAnEnrolmentLeavesNoLiveCertificate(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for _, silent := range []bool{false, true} {
		counter := w.counter
		counter.Silent = silent
		for trip := 2; trip <= tripsToEnrol; trip++ {
			card := w.newCard(hanako)
			app := via(w.newPhone(), before(trip, func() { w.ok(counter.Change(t.Context(), card, issuer.Revoke)) }))
			w.refused(app.Enrol(t.Context(), byCard(card), secrets), "card_revoked")
			if n := w.count(`certificates WHERE status <> 'revoked'`); n != 0 {
				t.Fatalf("revoked before trip %d, silently = %t: %d certificates are not revoked", trip, silent, n)
			}
		}
	}
}

func TestCardEvents(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, _, certs := w.enrolled()
	reporter := client.Client{URL: w.Local, Token: must(w.operator.AddToken(t.Context(), v1.TokenRequest{Name: "issuer", Role: "card-issuer"})).Token}
	start := w.Now()
	event := func(id, action string, minute time.Duration) v1.CardEvent {
		return v1.CardEvent{ID: id, Action: action, OccurredAt: start.Add(minute * time.Minute), AuthSerial: strings.ToLower(string(card.Serials.Auth))}
	}
	w.refused(w.public.ReportCardEvent(t.Context(), event("0", "revoke", 0)), "token_invalid")
	w.ok(reporter.ReportCardEvent(t.Context(), event("1", "hold", -9)))
	w.ok(reporter.ReportCardEvent(t.Context(), event("2", "release", -8)))
	w.ok(reporter.ReportCardEvent(t.Context(), event("3", "hold", -7)))
	w.ok(reporter.ReportCardEvent(t.Context(), event("2", "release", -8))) // a repeat
	w.refused(reporter.ReportCardEvent(t.Context(), event("3", "release", -6)), "event_id_reused")
	w.refused(reporter.ReportCardEvent(t.Context(), event("4", "release", 60)), "status_stale")
	w.refused(reporter.ReportCardEvent(t.Context(), event("5", "release", -8)), "status_rolled_back")
	w.wantAlarms("status_rolled_back")
	w.judge(onHold, certs.Auth)

	// A revocation counts however late it comes, and nothing undoes it.
	w.ok(reporter.ReportCardEvent(t.Context(), event("6", "revoke", -100)))
	w.ok(reporter.ReportCardEvent(t.Context(), event("7", "release", 0)))
	w.judge(ceased, certs.Auth)
	w.judge(good, certs.Sign)
}

func (w *world) wantAlarms(codes ...string) {
	w.t.Helper()
	alarms := must(w.operator.Alarms(w.t.Context())).Alarms
	var got []string
	for _, a := range alarms {
		got = append(got, a.Code)
	}
	if fmt.Sprint(got) != fmt.Sprint(codes) {
		w.t.Fatalf("the alarms are %+v, want %v", alarms, codes)
	}
}

func TestTheSandboxIssuersCRLIsFollowed(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	card, _, certs := w.enrolled()
	w.counter.Silent = true
	for _, step := range []struct {
		action  issuer.Action
		verdict string
	}{{issuer.Hold, onHold}, {issuer.Release, good}, {issuer.Renew, superseded}} {
		w.ok(w.counter.Change(t.Context(), card, step.action))
		w.later(time.Minute)
		w.judge(step.verdict, certs.Sign, certs.Auth)
	}
	w.wantAlarms()
}

// A crlWorld trusts other card issuers, and learns of their cards from CRL files.
type crlWorld struct {
	*world
	dir string
}

func trusting(t *testing.T, generations ...kind.Pair[issuer.CA]) func(*config.Settings) {
	return func(s *config.Settings) {
		for _, cas := range generations {
			for _, k := range kind.Both() {
				path := filepath.Join(t.TempDir(), "anchor.cer")
				if err := os.WriteFile(path, cas.Of(k).Certificate.Raw, 0o600); err != nil {
					t.Fatal(err)
				}
				s.Card.Of(k).Anchors = append(s.Card.Of(k).Anchors, path)
			}
		}
	}
}

func newCRLWorld(t *testing.T, cas kind.Pair[issuer.CA], configure ...func(*config.Settings)) crlWorld {
	dir := t.TempDir()
	return crlWorld{dir: dir, world: newWorld(t, append(configure, trusting(t, cas), func(s *config.Settings) {
		s.Card.Sign.CRLs, s.Card.Auth.CRLs = []string{filepath.Join(dir, "sign*.crl")}, []string{filepath.Join(dir, "auth*.crl")}
	})...)}
}

func (w crlWorld) put(name string, data []byte) {
	w.ok(os.WriteFile(filepath.Join(w.dir, "new"), data, 0o600))
	w.ok(os.Rename(filepath.Join(w.dir, "new"), filepath.Join(w.dir, name)))
}

func (w crlWorld) refresh() { must(w.operator.RefreshCardStatus(w.t.Context(), false)) }

func listed(cert *x509.Certificate, reason int) x509.RevocationListEntry {
	return x509.RevocationListEntry{SerialNumber: cert.SerialNumber, RevocationTime: time.Now(), ReasonCode: reason}
}

const town = "Shiken-shi"

// publish has both CRLs read: the sign CA's in DER with the entries, the auth CA's in PEM.
func (w crlWorld) publish(cas kind.Pair[issuer.CA], number int64, entries ...x509.RevocationListEntry) {
	w.put("sign.crl", must(cas.Sign.CRL(town, number, w.Now(), entries)))
	w.put("auth.crl", pemOf("X509 CRL", must(cas.Auth.CRL(town, number, w.Now(), nil))))
	w.refresh()
}

func TestCardsFollowCRLFiles(t *testing.T) {
	t.Parallel()
	cas := newCAs(0)
	w := newCRLWorld(t, cas)
	card, app := w.makeCard(cas, nil), w.newPhone()
	w.refused(app.Enrol(t.Context(), byCard(card.Wallet), secrets), "card_status_unknown")

	w.publish(cas, 1)
	w.wantAlarms()
	certs := w.enrol(app, card.Wallet)
	w.publish(cas, 2, listed(card.certs.Sign, 6), listed(card.certs.Auth, 1)) // the second serial is of another CA
	w.judge(onHold, certs.Sign)
	w.judge(good, certs.Auth)

	// Another partition's CRL says nothing of this card, and lifts no hold.
	w.put("sign-other.crl", must(cas.Sign.CRL("Other-shi", 1, w.Now(), nil)))
	w.refresh()
	w.judge(onHold, certs.Sign)
	w.publish(cas, 3)
	w.judge(good, certs.Sign)

	w.publish(cas, 4, listed(card.certs.Sign, 3))
	w.publish(cas, 5)
	w.judge(moved, certs.Sign)
	w.wantAlarms()

	uncovered := w.makeCard(cas, func(k kind.Kind, c *x509.Certificate) {
		c.ExtraExtensions[2] = x509ext.DistributionPoint(issuer.Partition(k, "Third-shi"))
	})
	w.refused(w.newPhone().Enrol(t.Context(), byCard(uncovered.Wallet), secrets), "card_status_unknown")
}

func TestBadCRLsAreRefusedWithAnAlarm(t *testing.T) {
	t.Parallel()
	cas := newCAs(0)
	w := newCRLWorld(t, cas)
	card := w.makeCard(cas, nil)
	w.publish(cas, 1)
	certs := w.enrol(w.newPhone(), card.Wallet)
	w.publish(cas, 10, listed(card.certs.Sign, 6))
	current := must(os.ReadFile(filepath.Join(w.dir, "sign.crl")))

	// Each would lift the hold or revoke the card, if it were believed.
	revoking := []x509.RevocationListEntry{listed(card.certs.Sign, 1)}
	tampered := must(cas.Sign.CRL(town, 11, w.Now(), revoking))
	tampered[len(tampered)-1] ^= 1
	for _, c := range []struct {
		name, code string
		crl        []byte
	}{
		{"a lower number", "status_rolled_back", must(cas.Sign.CRL(town, 9, w.Now(), nil))},
		{"the same number", "status_rolled_back", must(cas.Sign.CRL(town, 10, w.Now(), nil))},
		{"an earlier date", "status_rolled_back", must(cas.Sign.CRL(town, 11, w.Now().Add(-time.Hour), nil))},
		{"past its next update", "status_stale", must(cas.Sign.CRL(town, 11, w.Now().Add(-25*time.Hour), nil))},
		{"from the future", "status_stale", must(cas.Sign.CRL(town, 11, w.Now().Add(time.Hour), nil))},
		{"another key under the same name", "status_badly_signed", must(newCAs(2).Sign.CRL(town, 11, w.Now(), revoking))},
		{"the auth CA's", "status_badly_signed", must(cas.Auth.CRL(town, 11, w.Now(), revoking))},
		{"an altered signature", "status_badly_signed", tampered},
		{"cut short", "status_unreadable", tampered[:len(tampered)/2]},
		{"an error page", "status_unreadable", []byte("<html>")},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := crlWorld{w.in(t), w.dir}
			w.put("sign.crl", c.crl)
			w.refresh()
			w.wantAlarms(c.code)
			w.contains(string(w.get(w.Local+"/metrics")), "inro_alarms 1\n")
			if state := w.record(certs.Sign).State; state != v1.HeldByCard {
				t.Errorf("the certificate is %s", state)
			}
			w.put("sign.crl", current)
			w.refresh()
			w.wantAlarms()
		})
	}

	// When the last good CRL goes stale, it vouches for no card.
	w.later(25 * time.Hour)
	w.wantAlarms("status_stale", "status_stale")
	w.refused(w.newPhone().Enrol(t.Context(), byCard(w.makeCard(cas, nil).Wallet), secrets), "card_status_unknown")

	// Nor does a current CRL of another partition in its place end the alarm.
	w.put("sign.crl", must(cas.Sign.CRL("Other-shi", 1, w.Now(), nil)))
	w.put("auth.crl", must(cas.Auth.CRL(town, 11, w.Now(), nil)))
	w.refresh()
	w.wantAlarms("status_stale")
	must(w.operator.RefreshCardStatus(t.Context(), true))
	w.wantAlarms()
}

func TestGenerationsOfACAUnderOneName(t *testing.T) {
	t.Parallel()
	old, current := newCAs(0), newCAs(2)
	for _, shared := range []bool{false, true} {
		w := newCRLWorld(t, current, trusting(t, old), func(s *config.Settings) { s.Card.Sign.SharedCRLs, s.Card.Auth.SharedCRLs = shared, shared })
		w.publish(current, 100)
		w.enrol(w.newPhone(), w.makeCard(current, nil).Wallet)
		card, app := w.makeCard(old, nil), w.newPhone()
		if !shared {
			w.refused(app.Enrol(t.Context(), byCard(card.Wallet), secrets), "card_status_unknown")
			for _, k := range kind.Both() { // each generation numbers its own CRLs
				w.put(string(k)+"-old.crl", must(old.Of(k).CRL(town, 1, w.Now(), nil)))
			}
			w.refresh()
			w.wantAlarms()
		}
		certs := w.enrol(app, card.Wallet)
		w.publish(current, 101, listed(card.certs.Sign, 3))
		w.judge(moved, certs.Sign)
	}
}

func TestACRLByOpenSSLIsFetchedByURL(t *testing.T) {
	t.Parallel()
	cas := newCAs(0)
	var served atomic.Pointer[[]byte]
	files := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if crl := served.Load(); crl != nil && r.URL.Path == "/sign.crl" {
			_, _ = rw.Write(*crl)
			return
		}
		http.Redirect(rw, r, "/elsewhere", http.StatusFound)
	}))
	t.Cleanup(files.Close)
	w := newWorld(t, trusting(t, cas), func(s *config.Settings) { s.Card.Sign.CRLs = []string{files.URL + "/sign.crl?key=secret-in-query"} })
	must(w.operator.RefreshCardStatus(t.Context(), false))
	w.wantAlarms("status_unreachable")
	if strings.Contains(w.log.String(), "secret-in-query") {
		t.Error("the URL's query is in the log")
	}

	card, d := w.makeCard(kind.Pair[issuer.CA]{Sign: cas.Sign, Auth: w.Sandbox.Issuer.CA(kind.Auth)}, nil), w.desk()
	w.exec(`INSERT INTO sandbox_cards (kind, serial) VALUES ('auth', $1)`, fmt.Sprintf("%08X", card.certs.Auth.SerialNumber))
	d.put("ca.pem", certPEM(cas.Sign.Certificate))
	d.put("ca.key", pemOf("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(cas.Sign.Key))))
	d.put("ca.cnf", []byte("[ca]\ndefault_ca=d\n[d]\ndatabase=index\ncrlnumber=number\ncertificate=ca.pem\nprivate_key=ca.key\ndefault_md=sha256\ndefault_crl_days=1\n"))
	d.put("index", nil)
	d.put("number", []byte("01\n"))
	publish := func() {
		d.openssl("ca -config ca.cnf -gencrl -out crl.pem")
		block, _ := pem.Decode(d.read("crl.pem"))
		served.Store(&block.Bytes)
		must(w.operator.RefreshCardStatus(t.Context(), false))
		w.wantAlarms()
	}
	publish()
	certs := w.enrol(w.newPhone(), card.Wallet)
	d.openssl("ca -config ca.cnf -crl_reason keyCompromise -revoke", d.put("card.pem", certPEM(card.certs.Sign)))
	publish()
	w.judge(ceased, certs.Sign)
}

func TestCardsFollowOCSP(t *testing.T) {
	t.Parallel()
	type behaviour struct {
		status  ocsp.Status
		reason  int
		age     time.Duration
		signer  *kind.Pair[issuer.CA]
		refuses *big.Int
	}
	cas, impostor := newCAs(0), newCAs(2)
	var current atomic.Pointer[behaviour]
	var w *world
	current.Store(&behaviour{status: ocsp.Good, signer: &cas})
	responder := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		b, req := current.Load(), must(ocsp.ParseRequest(must(io.ReadAll(r.Body))))
		if b.refuses != nil && b.refuses.Cmp(req.IDs[0].Serial) == 0 {
			_, _ = rw.Write(ocsp.Unauthorized.Response())
			return
		}
		ca, at := b.signer.Of(kind.Kind(r.URL.Path[1:])), w.Now().Add(-b.age)
		answer := ocsp.Answer{ID: req.IDs[0], Status: b.status, Reason: b.reason, RevokedAt: at, ThisUpdate: at, NextUpdate: at.Add(time.Hour)}
		_, _ = io.Copy(rw, bytes.NewReader(must(ocsp.Sign([]ocsp.Answer{answer}, req.Nonce, at, ca.Certificate, ca.Key))))
	}))
	t.Cleanup(responder.Close)
	w = newWorld(t, trusting(t, cas), func(s *config.Settings) {
		s.Card.Sign.OCSP, s.Card.Auth.OCSP = responder.URL+"/sign", responder.URL+"/auth"
	})
	card := w.makeCard(cas, nil)
	certs := w.enrol(w.newPhone(), card.Wallet)
	nextDay := func(b behaviour) {
		current.Store(&b)
		w.later(24*time.Hour + time.Minute)
	}

	nextDay(behaviour{status: ocsp.Revoked, reason: 6, signer: &cas})
	w.judge(onHold, certs.Sign, certs.Auth)

	// A release from before the responder's last word of the hold comes too late.
	event := func(id, action string, at time.Time) error {
		return w.operator.ReportCardEvent(t.Context(), v1.CardEvent{ID: id, Action: action, OccurredAt: at, SignSerial: hexSerial(card.certs.Sign)})
	}
	released := w.Now().Add(time.Hour)
	nextDay(behaviour{status: ocsp.Revoked, reason: 6, signer: &cas})
	w.refused(event("1", "release", released), "status_rolled_back")
	w.ok(event("2", "hold", w.Now()))

	// A responder whose clock is fast, and which has not heard of that hold, does not lift it.
	current.Store(&behaviour{status: ocsp.Good, age: -2 * time.Minute, signer: &cas})
	w.refused(w.newPhone().Enrol(t.Context(), byCard(card.Wallet), secrets), "card_on_hold")

	for code, b := range map[string]behaviour{
		"status_stale":        {status: ocsp.Good, age: 2 * time.Hour, signer: &cas},
		"status_badly_signed": {status: ocsp.Good, signer: &impostor},
	} {
		nextDay(b)
		w.wantAlarms(code, code)
		w.judge(onHold, certs.Sign, certs.Auth)
		w.refused(w.newPhone().Enrol(t.Context(), byCard(w.makeCard(cas, nil).Wallet), secrets), "card_status_unknown")
	}
	nextDay(behaviour{status: ocsp.Unknown, signer: &cas})
	w.judge(onHold, certs.Sign, certs.Auth)
	nextDay(behaviour{status: ocsp.Good, signer: &cas})
	w.judge(good, certs.Sign, certs.Auth)
	w.wantAlarms()

	// A card that the responder will not speak of hides no other's revocation.
	others := []certificates{w.enrol(w.newPhone(), w.makeCard(cas, nil).Wallet), w.enrol(w.newPhone(), w.makeCard(cas, nil).Wallet)}
	nextDay(behaviour{status: ocsp.Revoked, reason: 5, signer: &cas, refuses: card.certs.Sign.SerialNumber})
	w.judge(ceased, certs.Auth, others[0].Sign, others[1].Sign)
}
