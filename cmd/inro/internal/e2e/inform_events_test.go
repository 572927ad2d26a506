package e2e

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/config"
)

// An informed is a service with a receiver on loopback.
type informed struct {
	*relyingParty
	api   client.Client
	terms v1.ServiceTerms

	mu      sync.Mutex
	refuse  http.HandlerFunc // if set, it answers in place of the receiver
	posted  []string         // every token
	pending []client.Event   // accepted, and not yet expected
}

const informedReturn = "https://service.example/consented?tenant=a"

func (w *world) informed(entitlements ...v1.Entitlement) *informed {
	s := &informed{relyingParty: w.relyingParty("見本銀行")}
	s.api = client.Client{URL: w.URL, ClientID: s.oauth.ClientID, ClientSecret: s.oauth.ClientSecret}
	receiver := &client.Receiver{Client: s.api, Handle: func(_ context.Context, e client.Event) error {
		s.pending = append(s.pending, e)
		return nil
	}}
	listener := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		body := must(io.ReadAll(r.Body))
		s.posted, r.Body = append(s.posted, string(body)), io.NopCloser(bytes.NewReader(body))
		if s.refuse != nil {
			s.refuse(rw, r)
			return
		}
		receiver.ServeHTTP(rw, r)
	}))
	w.t.Cleanup(listener.Close)
	s.terms = v1.ServiceTerms{EventsURL: listener.URL + "/events", Entitlements: entitlements, ReturnURLs: []string{informedReturn}}
	must(w.operator.SetServiceTerms(w.t.Context(), s.api.ClientID, s.terms))
	return s
}

func (s *informed) answerWith(refuse http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refuse = refuse
}

func informedRefusal(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func (s *informed) tokens() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.posted)
}

// settle waits until all news has become events, and those due have been tried.
func (s *informed) settle() {
	s.t.Helper()
	s.eventually("the events are pushed", func() bool {
		return s.count(`river_job WHERE kind IN ('certificate_changed', 'event_due') AND state <> 'completed'`) == 0
	})
}

// expect wants exactly these events since the last call, each as its type, kind
// and credential. Those of one kind and credential must be numbered in this order.
func (s *informed) expect(subject string, want ...string) {
	s.t.Helper()
	s.settle()
	s.mu.Lock()
	defer s.mu.Unlock()
	slices.SortFunc(s.pending, func(a, b client.Event) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.CredentialID, b.CredentialID), cmp.Compare(a.Sequence, b.Sequence))
	})
	var got []string
	for _, e := range s.pending {
		if e.Subject != subject {
			s.t.Fatalf("%+v is not about %s", e, subject)
		}
		got = append(got, strings.TrimSpace(string(e.Type)+" "+string(e.Kind)+" "+e.CredentialID))
	}
	if s.pending = nil; !slices.Equal(got, want) {
		s.t.Fatalf("got the events %q, want %q", got, want)
	}
}

func (s *informed) undelivered() []v1.UndeliveredEvent {
	s.t.Helper()
	s.settle()
	return must(s.operator.UndeliveredEvents(s.t.Context(), s.api.ClientID, 0, 100)).Events
}

// claims verifies a token against the key set that discovery names.
func (s *informed) claims(token string) (claims map[string]any) {
	s.t.Helper()
	var discovery struct {
		Keys string `json:"jwks_uri"`
	}
	var keys jose.JSONWebKeySet
	s.ok(s.provider.Claims(&discovery))
	s.ok(json.Unmarshal(s.get(discovery.Keys), &keys))
	signed := must(jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256}))
	if typ := signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType]; typ != "secevent+jwt" {
		s.t.Fatalf("typ is %v", typ)
	}
	s.ok(json.Unmarshal(must(signed.Verify(keys)), &claims))
	return claims
}

func TestEventsFollowAUsersCertificates(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, certs := w.enrolled()
	bank, stranger, unentitled := w.informed(v1.EntitledToEvents), w.informed(v1.EntitledToEvents), w.informed(v1.EntitledToLatestItems)
	subject := bank.subject(app)
	unentitled.subject(app)
	bank.expect(subject)

	must(w.operator.HoldCertificate(ctx, hexSerial(certs.Auth)))
	bank.expect(subject, "certificate-held auth", "certificate-held sign")
	w.ok(app.Resume(ctx, byCard(card), secrets))
	bank.expect(subject, "certificate-resumed auth", "certificate-reissued sign")

	// A new phone revokes the old one's certificates, which is no news of the user.
	app = w.newPhone()
	w.enrol(app, card)
	bank.expect(subject, "certificate-reissued auth", "certificate-reissued sign")

	w.ok(w.counter.Move(ctx, card, "見本県転居市１番"))
	bank.expect(subject, "certificate-revoked sign")
	w.later(7 * 366 * 24 * time.Hour)
	bank.expect(subject, "certificate-expired auth")
	if n := len(stranger.tokens()) + len(unentitled.tokens()); n > 0 {
		t.Errorf("%d events went to services that do not know the holder, or are not entitled", n)
	}
}

func TestEventsWaitWhileAServiceIsDisabled(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, certs := w.enrolled()
	bank := w.informed(v1.EntitledToEvents)
	subject := bank.subject(app)

	must(w.operator.DisableClient(ctx, bank.api.ClientID))
	must(w.operator.HoldCertificate(ctx, hexSerial(certs.Auth)))
	bank.expect(subject)
	must(w.operator.EnableClient(ctx, bank.api.ClientID))
	w.later(time.Hour)
	bank.expect(subject, "certificate-held auth", "certificate-held sign")
}

func TestEventsDoNotLetServicesMatchUsers(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	services := []*informed{w.informed(v1.EntitledToEvents), w.informed(v1.EntitledToEvents)}
	subjects := []string{services[0].subject(app), services[1].subject(app)}
	must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Auth), v1.Revocation{Reason: "key_compromise"}))

	seen := map[any]bool{}
	for i, s := range services {
		s.expect(subjects[i], "certificate-revoked auth")
		c := s.claims(s.tokens()[0])
		detail := c["events"].(map[string]any)["https://github.com/inro-pki/inro/events/certificate-revoked"].(map[string]any)
		if !slices.Equal(slices.Sorted(maps.Keys(c)), []string{"aud", "events", "iat", "iss", "jti", "sub_id"}) ||
			!slices.Equal(slices.Sorted(maps.Keys(detail)), []string{"kind", "sequence"}) || int64(c["iat"].(float64))%3600 != 0 ||
			!maps.Equal(c["sub_id"].(map[string]any), map[string]any{"format": "iss_sub", "iss": w.URL, "sub": subjects[i]}) {
			t.Errorf("the claims are %v", c)
		}
		for _, value := range []any{c["jti"], detail["sequence"], subjects[i]} {
			if seen[value] {
				t.Errorf("both services got %v", value)
			}
			seen[value] = true
		}
	}

	// The Go receiver takes neither another service's token nor an altered one.
	token := services[0].tokens()[0]
	forged := token[:strings.LastIndex(token, ".")] + services[1].tokens()[0][strings.LastIndex(services[1].tokens()[0], "."):]
	for body, code := range map[string]string{token: "invalid_audience", forged: "invalid_key", "text": "invalid_request"} {
		a := w.request(http.MethodPost, services[1].terms.EventsURL, strings.NewReader(body), "Content-Type", "application/secevent+jwt")
		w.contains(a.Status+string(a.body), "400", `"err":"`+code)
	}
}

func TestEventsAreRetried(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, certs := w.enrolled()
	bank := w.informed(v1.EntitledToEvents)
	subject := bank.subject(app)
	want := func(attempts int, goesOn bool, problem string) {
		t.Helper()
		if e := bank.undelivered(); len(e) != 1 || e[0].Attempts != attempts || (e[0].NextAttemptAt != nil) != goesOn || !strings.Contains(e[0].LastError, problem) {
			t.Fatalf("undelivered: %+v, want %d attempts and %q", e, attempts, problem)
		}
	}
	resend := func() {
		must(w.operator.ResendEvents(ctx, bank.api.ClientID))
		w.chores()
	}

	bank.answerWith(informedRefusal(http.StatusOK, "<html>"))
	must(w.operator.RevokeCertificate(ctx, hexSerial(certs.Sign), v1.Revocation{}))
	want(1, true, "200")
	bank.answerWith(informedRefusal(http.StatusBadRequest, `{"err":"invalid_key","description":"\u0000"}`))
	w.later(time.Minute)
	want(2, true, "invalid_key")
	w.later(time.Minute)
	want(2, true, "invalid_key")
	bank.answerWith(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	w.later(time.Minute)
	want(3, true, "calling")
	resend() // a receiver that gave no answer is left alone for a minute
	want(3, true, "calling")
	w.later(72 * time.Hour)
	want(3, false, "calling")

	bank.answerWith(informedRefusal(http.StatusBadRequest, `{"err":"invalid_audience"}`))
	resend()
	want(4, false, "invalid_audience")
	bank.answerWith(nil)
	resend()
	bank.expect(subject, "certificate-revoked sign")
	tokens := bank.tokens()
	if first, last := must(json.Marshal(bank.claims(tokens[0]))), must(json.Marshal(bank.claims(tokens[len(tokens)-1]))); !bytes.Equal(first, last) || len(bank.undelivered()) > 0 {
		t.Errorf("the claims were %s and then %s, or the event is still listed", first, last)
	}
}

func TestTheOperatorSetsAndTestsAReceiver(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	bank, elsewhere := w.informed(v1.EntitledToEvents), w.informed()
	service := bank.api.ClientID
	if result := must(w.operator.TestEvents(ctx, service)); !result.Accepted || bank.claims(bank.tokens()[0])["jti"] != result.ID {
		t.Errorf("the test gave %+v", result)
	}
	bank.expect("", "test")

	bank.answerWith(http.RedirectHandler(elsewhere.terms.EventsURL, http.StatusTemporaryRedirect).ServeHTTP)
	if result := must(w.operator.TestEvents(ctx, service)); result.Accepted || !strings.Contains(result.Error, "307") || len(elsewhere.tokens()) > 0 {
		t.Errorf("a redirect gave %+v", result)
	}

	for _, bad := range []v1.ServiceTerms{
		{Entitlements: []v1.Entitlement{v1.EntitledToEvents}}, {Entitlements: []v1.Entitlement{"all"}},
		{EventsURL: bank.terms.EventsURL + "\x00"}, {ReturnURLs: []string{"/relative"}},
	} {
		_, err := w.operator.SetServiceTerms(ctx, service, bad)
		w.refused(err, "invalid_request")
	}
	_, err := w.operator.SetServiceTerms(ctx, strings.Repeat("0", 32), v1.ServiceTerms{})
	w.refused(err, "service_not_found")
	_, err = bank.api.SetServiceTerms(ctx, service, v1.ServiceTerms{})
	w.refused(err, "token_invalid")
	must(w.operator.SetServiceTerms(ctx, service, v1.ServiceTerms{}))
	_, err = w.operator.TestEvents(ctx, service)
	w.refused(err, "events_url_missing")
}

func TestEventsStayOffPrivateNetworks(t *testing.T) {
	t.Parallel()
	w := newWorld(t, func(s *config.Settings) { s.Outbound.PrivateNetworks = []netip.Prefix{} })
	bank := w.informed(v1.EntitledToEvents)
	result := must(w.operator.TestEvents(t.Context(), bank.api.ClientID))
	if result.Accepted || !strings.Contains(result.Error, "private_networks") || len(bank.tokens()) > 0 {
		t.Errorf("the test gave %+v", result)
	}
}
