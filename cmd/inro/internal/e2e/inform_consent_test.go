package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation/attribute"
	"github.com/inro-pki/inro/internal/sim/phone"
)

// pushConsent asks for items, and opens the request on the phone.
func (s *informed) pushConsent(app *phone.App, subject string, items ...string) (v1.ConsentRequest, phone.Request) {
	ctx := s.t.Context()
	asked := must(s.api.AskConsent(ctx, v1.ConsentAsk{Subject: subject, Items: items, Push: true}))
	return asked, must(app.OpenPushed(ctx, must(app.Pushed(ctx))[0].ID, asked.Number))
}

func (s *informed) wantConsentState(r v1.ConsentRequest, want v1.ConsentState) {
	s.t.Helper()
	if got := must(s.api.ConsentRequest(s.t.Context(), r.ID)).State; got != want {
		s.t.Fatalf("the request is %s, want %s", got, want)
	}
}

func (s *informed) wantNoItems(subject, code string) {
	s.t.Helper()
	_, err := s.api.LatestItems(s.t.Context(), subject)
	s.refused(err, code)
}

func TestLatestItemsAfterAMove(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, certs := w.enrolled()
	bank, other := w.informed(v1.EntitledToLatestItems), w.informed(v1.EntitledToLatestItems)
	subject, otherSubject := bank.subject(app), other.subject(app)
	bank.wantNoItems(subject, "consent_missing")

	asked, request := bank.pushConsent(app, subject, "gender", "address", "birthdate", "name")
	bank.wantConsentState(asked, v1.ConsentWaiting)
	w.refused(app.Approve(ctx, request, secrets.Auth), "login_method_refused")
	request.Withhold(attribute.Name)
	w.ok(app.ApproveConsent(ctx, request, secrets.Sign))
	bank.wantConsentState(asked, v1.ConsentGiven)
	bank.expect(subject, "consent-given")
	if got := must(bank.api.LatestItems(ctx, subject)); got.Name != "" || got.Address != hanako.Address || got.Birthdate != "1990-06-15" || got.Gender != "female" {
		t.Errorf("got %+v", got)
	}
	other.wantNoItems(otherSubject, "consent_missing")
	other.wantNoItems(subject, "subject_unknown")
	_, err := other.api.ConsentRequest(ctx, asked.ID)
	w.refused(err, "consent_request_not_found")

	w.ok(w.counter.Move(ctx, card, "見本県転居市１番"))
	bank.wantNoItems(subject, "items_unavailable")
	_, err = other.api.AskConsent(ctx, v1.ConsentAsk{Subject: otherSubject, Items: []string{"name"}})
	w.refused(err, "items_unavailable")
	w.ok(w.counter.Renew(ctx, card))
	app = w.newPhone()
	w.enrol(app, card)
	bank.expect(subject, "items-available")
	other.expect(otherSubject)
	if got := must(bank.api.LatestItems(ctx, subject)); got.Address != "見本県転居市１番" || must(bank.api.Consent(ctx, subject)).LastUsedAt == nil {
		t.Errorf("after the move, got %+v", got)
	}
	if n := w.count(`audit_records WHERE action = 'consent.disclose'`); n != 2 {
		t.Errorf("%d disclosures are on record, want 2", n)
	}

	holder := w.record(certs.Sign).Holder
	for range 2 {
		w.ok(w.operator.WithdrawHolderConsent(ctx, holder, bank.api.ClientID))
	}
	bank.wantNoItems(subject, "consent_missing")
	bank.expect(subject, "consent-withdrawn")

	evidence, d := must(w.operator.SignedConsents(ctx, holder)).Consents[0], w.desk()
	d.put("consent.der", evidence.Signature)
	d.put("statement", []byte(evidence.Statement))
	d.openssl("cms -verify -binary -inform DER -in consent.der -content statement -CAfile sign.pem -purpose any")
	w.contains(evidence.Statement, "purpose: consent-latest-items-10-years\n", "service "+bank.api.ClientID, "items: address birthdate gender\n")
	if evidence.EndedAt == nil || w.count(`consents WHERE position('Inro statement' IN encode(sealed_evidence, 'escape')) > 0`) > 0 {
		t.Error("the evidence does not show the withdrawal, or is stored in the clear")
	}
}

func TestAConsentIsReplacedAndRunsOut(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	bank := w.informed(v1.EntitledToLatestItems)
	subject := bank.subject(app)

	_, request := bank.pushConsent(app, subject, "name", "address")
	for _, items := range []attribute.Items{{}, {attribute.Gender}} {
		wrong := request
		wrong.Release = items
		w.refused(app.ApproveConsent(ctx, wrong, secrets.Sign), "invalid_request")
	}
	w.ok(app.ApproveConsent(ctx, request, secrets.Sign))
	w.ok(bank.api.WithdrawConsent(ctx, subject))
	w.ok(app.ApproveConsent(ctx, request, secrets.Sign)) // a repeat does not bring it back
	bank.wantNoItems(subject, "consent_missing")
	request.Withhold(attribute.Name)
	w.refused(app.ApproveConsent(ctx, request, secrets.Sign), "login_answered")

	for _, item := range []string{"name", "address"} {
		_, request = bank.pushConsent(app, subject, item)
		w.ok(app.ApproveConsent(ctx, request, secrets.Sign))
	}
	given := must(bank.api.Consent(ctx, subject))
	if !slices.Equal(given.Items, []string{"address"}) {
		t.Errorf("the consent is %+v", given)
	}
	must(w.operator.SetServiceTerms(ctx, bank.api.ClientID, v1.ServiceTerms{}))
	bank.wantNoItems(subject, "service_not_entitled")
	must(w.operator.SetServiceTerms(ctx, bank.api.ClientID, bank.terms))

	w.later(given.Until.Sub(w.Now()) - time.Hour)
	must(bank.api.Consent(ctx, subject))
	w.clock.Advance(time.Hour + time.Second)
	bank.wantNoItems(subject, "consent_missing")
}

func TestADelayedConsentDoesNotUndoAWithdrawal(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	bank := w.informed(v1.EntitledToLatestItems)
	subject := bank.subject(app)
	_, first := bank.pushConsent(app, subject, "name")
	w.ok(app.ApproveConsent(ctx, first, secrets.Sign))

	_, delayed := bank.pushConsent(app, subject, "address")
	w.clock.Advance(time.Second)
	w.ok(bank.api.WithdrawConsent(ctx, subject))
	w.refused(app.ApproveConsent(ctx, delayed, secrets.Sign), "consent_overtaken")
	bank.wantNoItems(subject, "consent_missing")
}

func TestAConsentPageLastsAsLongAsItsRequest(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, _ := w.enrolled()
	bank := w.informed(v1.EntitledToLatestItems)
	ask := v1.ConsentAsk{Subject: bank.subject(app), Items: []string{"address"}}
	b := newBrowser()
	l := login{w, b, must(b.Open(ctx, must(bank.api.AskConsent(ctx, ask)).URL))}
	w.clock.Advance(29 * time.Minute)
	w.ok(app.ApproveConsent(ctx, must(app.Open(ctx, must(l.Link()))), secrets.Sign))
	w.contains(l.reload().HTML, "同意を受け付けました")

	// A holder who can no longer sign is told on arrival.
	late := must(bank.api.AskConsent(ctx, ask))
	w.ok(w.counter.Move(ctx, card, "見本県転居市１番"))
	w.contains(must(b.Open(ctx, late.URL)).HTML, "items_unavailable", "同意できません")
}

func TestConsentInTheBrowser(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	_, otherPhone, _ := w.enrolled()
	bank := w.informed(v1.EntitledToLatestItems)
	ask := v1.ConsentAsk{Subject: bank.subject(app), Items: []string{"address"}, Message: "<b>住所</b>の更新", ReturnURL: informedReturn}
	open := func(r v1.ConsentRequest) (login, phone.Request) {
		b := newBrowser()
		l := login{w, b, must(b.Open(ctx, r.URL))}
		return l, must(app.Open(ctx, must(l.Link())))
	}

	asked := must(bank.api.AskConsent(ctx, ask))
	l, request := open(asked)
	_, inOtherTab := open(asked)
	w.refused(otherPhone.ApproveConsent(ctx, request, secrets.Sign), "login_other_holder")
	w.ok(app.ApproveConsent(ctx, request, secrets.Sign))
	w.refused(app.ApproveConsent(ctx, inOtherTab, secrets.Sign), "login_answered")
	w.ok(app.Refuse(ctx, inOtherTab))
	bank.wantConsentState(asked, v1.ConsentGiven)
	if got := l.reload().Location; got != informedReturn+"&consent_request="+asked.ID || request.Message != ask.Message {
		t.Errorf("the browser went to %s, and the phone showed %q", got, request.Message)
	}

	ask.ReturnURL = ""
	asked = must(bank.api.AskConsent(ctx, ask))
	l, request = open(asked)
	w.ok(app.Refuse(ctx, request))
	bank.wantConsentState(asked, v1.ConsentRefused)
	w.contains(string(w.get(l.reload().URL+"?lang=en")), "You have not given your consent")

	asked = must(bank.api.AskConsent(ctx, ask))
	w.clock.Advance(28 * time.Minute)
	_, request = open(asked)
	w.clock.Advance(3 * time.Minute)
	w.refused(app.ApproveConsent(ctx, request, secrets.Sign), "consent_request_expired")
	bank.wantConsentState(asked, v1.ConsentExpired)
	w.contains(string(w.request(http.MethodGet, asked.URL, nil).body), "consent_request_expired")
	w.contains(string(w.request(http.MethodGet, w.URL+"/consent/%00", nil).body), "consent_request_not_found")

	for _, bad := range []struct {
		change func(*v1.ConsentAsk)
		code   string
	}{
		{func(a *v1.ConsentAsk) { a.ReturnURL = informedReturn + "b" }, "consent_return_url_unregistered"},
		{func(a *v1.ConsentAsk) { a.Items = []string{"age_over_18"} }, "invalid_request"},
		{func(a *v1.ConsentAsk) { a.Message = strings.Repeat("あ", 201) }, "invalid_request"},
		{func(a *v1.ConsentAsk) { a.Message = "\u202E" }, "invalid_request"},
		{func(a *v1.ConsentAsk) { a.Subject = "\x00" }, "subject_unknown"},
	} {
		changed := ask
		bad.change(&changed)
		_, err := bank.api.AskConsent(ctx, changed)
		w.refused(err, bad.code)
	}
}
