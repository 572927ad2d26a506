package e2e

import (
	"crypto"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/wallet"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/tsm/applet"
)

// The model knows nothing of the server's state machine. A certificate has three
// flags, and the rules below say in plain terms which events set them.

type modelCard struct{ held, revoked bool }

type modelHolder struct {
	*wallet.Wallet
	card kind.Pair[*modelCard]
}

func (h *modelHolder) canSign(kinds ...kind.Kind) bool {
	return !slices.ContainsFunc(kinds, func(k kind.Kind) bool { return **h.card.Of(k) != modelCard{} })
}

type modelCert struct {
	*x509.Certificate
	key    string
	kind   kind.Kind
	holder *modelHolder
	phone  *phone.App
	card   *modelCard

	revoked, lost, erased bool
}

func (c *modelCert) ended() bool  { return c.revoked || c.card.revoked }
func (c *modelCert) usable() bool { return !c.ended() && !c.lost && !c.card.held }

type model struct {
	*world
	rapid   *rapid.T
	other   client.Client // a replica, which is asked about what the first one did
	issuers kind.Pair[*x509.Certificate]
	holders []*modelHolder
	phones  []*phone.App
	certs   []*modelCert
	happens map[string]int
}

func (m *model) each(pick func(*modelCert) bool, do func(*modelCert)) (n int) {
	for _, c := range m.certs {
		if !c.ended() && pick(c) {
			n++
			do(c)
		}
	}
	return n
}

func (m *model) has(pick func(*modelCert) bool) bool { return m.each(pick, func(*modelCert) {}) > 0 }

func revokeIt(c *modelCert) { c.revoked = true }

// contact is any session that reaches the element.
func (m *model) contact(p *phone.App) {
	for _, c := range m.certs {
		c.erased = c.erased || c.phone == p && c.ended()
	}
}

func (m *model) deliver(h *modelHolder, p *phone.App, kinds ...kind.Kind) {
	for _, k := range kinds {
		m.each(func(c *modelCert) bool { return c.holder == h && c.kind == k }, revokeIt)
		m.certs = append(m.certs, &modelCert{
			Certificate: must(p.Certificate(k)), key: (*p.Storage.Delivered.Of(k)).Key.String(), kind: k, holder: h, phone: p, card: *h.card.Of(k),
		})
	}
	m.contact(p)
}

// expect compares an outcome with the model's, and reports whether it is a success.
func (m *model) expect(event string, allowed bool, err error) bool {
	if allowed != (err == nil) || client.Code(err) == "internal_error" {
		m.rapid.Fatalf("%s: got %v, and the model says allowed = %t", event, err, allowed)
	}
	m.happens[fmt.Sprint(event, " ", allowed)]++
	return allowed
}

func (m *model) pickHolder() *modelHolder {
	return m.holders[rapid.IntRange(0, len(m.holders)-1).Draw(m.rapid, "holder")]
}

// pickPhone returns a phone and the app to run on it, which may repeat every request.
func (m *model) pickPhone() (p, app *phone.App) {
	p = m.phones[rapid.IntRange(0, len(m.phones)-1).Draw(m.rapid, "phone")]
	if rapid.Bool().Draw(m.rapid, "repeat requests") {
		return p, via(p, twice)
	}
	return p, p
}

func (m *model) foreign(h *modelHolder, p *phone.App) bool {
	return m.has(func(c *modelCert) bool { return c.phone == p && c.holder != h })
}

func (m *model) enrol() {
	h := m.pickHolder()
	p, app := m.pickPhone()
	if m.expect("enrol", h.canSign(kind.Both()...), app.Enrol(m.t.Context(), byCard(h.Wallet), secrets)) {
		m.each(func(c *modelCert) bool { return c.phone == p }, revokeIt)
		m.deliver(h, p, kind.Both()...)
	}
}

// abandon is an enrolment that is cut off once its certificates are in the element.
func (m *model) abandon() {
	h := m.pickHolder()
	p, _ := m.pickPhone()
	written := false
	app := via(meddling(p, func(element phone.Chip, apdu []byte) []byte {
		written = written || secured(apdu, insFinish)
		return element.Transmit(apdu)
	}), func(r *http.Request) (*http.Response, error) {
		if written {
			return nil, errCut
		}
		return resend(r)
	})
	err := app.Enrol(m.t.Context(), byCard(h.Wallet), secrets)
	if errors.Is(err, errCut) {
		err = nil
	}
	if m.expect("abandon", h.canSign(kind.Both()...), err) {
		m.each(func(c *modelCert) bool { return c.phone == p && c.holder != h }, revokeIt)
		m.contact(p)
	}
}

func (m *model) lose() {
	h := m.pickHolder()
	if m.expect("lose", h.canSign(kind.Sign), phone.FromAnotherDevice(m.t.Context(), m.public, v1.Hold, byCard(h.Wallet))) {
		m.each(func(c *modelCert) bool { return c.holder == h }, func(c *modelCert) { c.lost = true })
	}
}

// pickCert favours the newest certificates, which are the likeliest to be live.
func (m *model) pickCert() *modelCert {
	return m.certs[len(m.certs)-1-rapid.IntRange(0, len(m.certs)-1).Draw(m.rapid, "certificate")]
}

func (m *model) find() {
	c := m.pickCert()
	h, p := c.holder, c.phone
	auth := func(c *modelCert) bool { return c.holder == h && c.phone == p && c.kind == kind.Auth }
	if m.expect("find", h.canSign(kind.Sign) && m.has(auth), p.Resume(m.t.Context(), byCard(h.Wallet), phone.Secrets{Sign: secrets.Sign})) {
		m.each(auth, func(c *modelCert) { c.lost = false })
		m.deliver(h, p, kind.Sign)
	}
}

func (m *model) resetPIN() {
	h := m.pickHolder()
	p, app := m.pickPhone()
	both := m.each(func(c *modelCert) bool { return c.holder == h && c.phone == p }, func(*modelCert) {}) == 2
	if m.expect("reset PIN", h.canSign(kind.Sign) && both, app.ResetPIN(m.t.Context(), byCard(h.Wallet), secrets)) {
		m.contact(p)
	}
}

func (m *model) revokeByCard() {
	h := m.pickHolder()
	p, app := m.pickPhone()
	if m.expect("revoke", h.canSign(kind.Sign) && !m.foreign(h, p), app.Revoke(m.t.Context(), byCard(h.Wallet))) {
		m.each(func(c *modelCert) bool { return c.phone == p }, revokeIt)
		m.contact(p)
	}
}

func (m *model) operate() {
	named := m.pickCert()
	if rapid.Bool().Draw(m.rapid, "revoke") {
		_, err := m.operator.RevokeCertificate(m.t.Context(), hexSerial(named.Certificate), v1.Revocation{})
		named.revoked = m.expect("operator revokes", true, err)
		return
	}
	_, err := m.operator.HoldCertificate(m.t.Context(), hexSerial(named.Certificate))
	if m.expect("operator holds", !named.ended(), err) {
		m.each(func(c *modelCert) bool { return c.holder == named.holder }, func(c *modelCert) { c.lost = true })
	}
}

func (m *model) changeCard() {
	ctx, h := m.t.Context(), m.pickHolder()
	sign, auth := h.card.Sign, h.card.Auth
	action := rapid.SampledFrom([]issuer.Action{issuer.Hold, issuer.Release, issuer.Move, issuer.Renew, issuer.Revoke}).Draw(m.rapid, "action")
	switch action {
	case issuer.Hold, issuer.Release:
		if m.expect("card "+string(action), !sign.revoked || !auth.revoked, m.counter.Change(ctx, h.Wallet, action)) {
			sign.held, auth.held = action == issuer.Hold, action == issuer.Hold
		}
	case issuer.Move:
		m.expect("card move", true, m.counter.Move(ctx, h.Wallet, "見本県転居市"))
		sign.revoked, h.card.Sign = true, &modelCard{}
	case issuer.Renew:
		m.expect("card renew", true, m.counter.Renew(ctx, h.Wallet))
		sign.revoked, auth.revoked, h.card.Sign, h.card.Auth = true, true, &modelCard{}, &modelCard{}
	case issuer.Revoke:
		m.expect("card revoke", true, m.counter.Change(ctx, h.Wallet, action))
		sign.revoked, auth.revoked = true, true
	}
}

func (m *model) wipeOrSync() {
	p, app := m.pickPhone()
	if rapid.Bool().Draw(m.rapid, "factory reset") {
		m.expect("factory reset", true, app.FactoryReset(m.t.Context()))
		m.each(func(c *modelCert) bool { return c.phone == p }, revokeIt)
	} else {
		m.expect("sync", true, app.Sync(m.t.Context()))
	}
	m.contact(p)
}

func (m *model) check() {
	m.checkOnePair()
	m.checkNoStaleGood()
	m.checkRecords()
}

// A holder has at most one live certificate of each kind.
func (m *model) checkOnePair() {
	if n := m.count(`(SELECT FROM certificates WHERE status IN ('good', 'held') GROUP BY holder_id, issuer_id HAVING count(*) > 1) doubles`); n != 0 {
		m.rapid.Fatalf("%d holders have two live certificates of one kind", n)
	}
}

// Once a hold or revocation is acknowledged, no replica says good, permits a
// signature or signs the holder in.
func (m *model) checkNoStaleGood() {
	for _, k := range kind.Both() {
		var certs []*modelCert
		var ids []ocsp.CertID
		for _, c := range slices.Backward(m.certs) {
			if c.kind == k && len(ids) < ocsp.MaxIDs {
				certs, ids = append(certs, c), append(ids, must(ocsp.NewCertID(*m.issuers.Of(k), c.SerialNumber, crypto.SHA256)))
			}
		}
		request := must(ocsp.NewRequest(ids...))
		response := m.request(http.MethodPost, m.other.URL+"/ocsp", readCloser(must(request.Marshal()))).body
		for i, a := range must(ocsp.Verify(response, request, *m.issuers.Of(k), m.Now(), time.Minute)) {
			c := certs[i]
			if (a.Status == ocsp.Good) != c.usable() || (a.Status == ocsp.Revoked && a.Reason != 6) != c.ended() {
				m.rapid.Fatalf("OCSP says %v (reason %d) of %+v, card %+v", a.Status, a.Reason, c, c.card)
			}
		}
	}
	for _, c := range m.certs {
		var err error
		switch {
		case c.erased:
			continue
		case c.kind == kind.Sign:
			_, err = m.other.Permit(m.t.Context(), v1.PermitRequest{KeyID: c.key, Nonce: make([]byte, 16), Digest: make([]byte, 32)})
		default:
			app := via(c.phone, withoutSessions)
			app.Server.URL = m.other.URL
			_, err = m.signIn(app, secrets.Auth)
		}
		if (err == nil) != c.usable() || err != nil && !strings.HasPrefix(client.Code(err), "certificate_") {
			m.rapid.Fatalf("using %+v, card %+v: %v", c, c.card, err)
		}
	}
}

// Each change has its audit record and its jobs, once, however often it was asked for.
func (m *model) checkRecords() {
	for _, c := range m.certs {
		record := m.record(c.Certificate)
		var trail []string
		m.ok(m.DB.QueryRow(m.t.Context(), `SELECT array_agg(detail ORDER BY id) FROM audit_records WHERE holder_id = $1 AND object = $2 AND detail LIKE '% to %'`,
			record.Holder, record.Serial).Scan(&trail))
		state := "pending"
		for _, change := range trail {
			from, rest, _ := strings.Cut(change, " to ")
			if from != state {
				m.rapid.Fatalf("the audit trail has a gap or a repeat: %q", trail)
			}
			state, _, _ = strings.Cut(rest, ":")
		}
		if state != string(record.State) {
			m.rapid.Fatalf("the audit trail %q does not end in %s", trail, record.State)
		}
		e := record.Erasure
		inElement := slices.ContainsFunc(must(c.phone.Inventory()), func(k applet.Key) bool { return k.ID.String() == c.key })
		if (e != nil) != c.ended() || (e != nil && e.ErasedAt != nil) != c.erased || inElement == c.erased {
			m.rapid.Fatalf("the erasure of %+v is %+v, and in element = %t", c, e, inElement)
		}
		if c.ended() && !c.erased && e.NextPushAt == nil {
			m.rapid.Fatalf("no erase order is queued for %+v", c)
		}
	}
}

func TestRandomEventsAgreeWithTheModel(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	other, happens := client.Client{URL: w.replica().Local}, map[string]int{}
	var issuers kind.Pair[*x509.Certificate]
	for _, k := range kind.Both() {
		*issuers.Of(k) = must(card.ParseAnchors(w.get(w.URL + "/ca/" + string(k) + ".pem")))[0]
	}
	rapid.Check(t, func(rt *rapid.T) {
		m := &model{world: w, rapid: rt, other: other, issuers: issuers, happens: happens, phones: []*phone.App{w.newPhone()}}
		for range 3 {
			h := &modelHolder{w.newCard(hanako), kind.Pair[*modelCard]{Sign: &modelCard{}, Auth: &modelCard{}}}
			p := w.newPhone()
			w.enrol(p, h.Wallet)
			m.holders, m.phones = append(m.holders, h), append(m.phones, p)
			m.deliver(h, p, kind.Both()...)
		}
		actions := map[string]func(*rapid.T){}
		for name, do := range map[string]func(){
			"": m.check, "enrol": m.enrol, "enrol again": m.enrol, "abandon": m.abandon, "lose": m.lose, "find": m.find, "reset PIN": m.resetPIN,
			"revoke": m.revokeByCard, "operate": m.operate, "card": m.changeCard, "card again": m.changeCard, "wipe or sync": m.wipeOrSync,
			"an hour passes": func() { w.later(time.Hour) },
		} {
			actions[name] = func(*rapid.T) { do() }
		}
		rt.Repeat(actions)
	})
	for _, outcome := range []string{
		"enrol true", "enrol false", "abandon true", "lose true", "find true", "find false", "reset PIN true", "revoke true", "revoke false",
		"operator revokes true", "operator holds true", "card hold true", "card release true", "card move true", "card renew true", "factory reset true",
	} {
		if happens[outcome] == 0 {
			t.Errorf("the run never had %q: %v", outcome, happens)
		}
	}
}

// The run is short and the same each time, unless rapid's flags say otherwise.
func init() {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "16", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}
