package e2e

import (
	"bytes"
	"context"
	"crypto/sha256"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/cms"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/statement"
)

var signingContract = []byte("見本の契約書\n\x00\xff")

// A signingService is a relying service that has documents signed.
type signingService struct {
	*world
	api client.Client
}

func (w *world) signingService() signingService {
	c := must(w.operator.AddClient(w.t.Context(), v1.ClientRequest{Name: "Sample bank", RedirectURIs: []string{callback}}))
	return signingService{w, client.Client{URL: w.Local, ClientID: c.ID, ClientSecret: c.Secret}}
}

func signingByURL() v1.SigningRequest {
	return v1.SigningRequest{Title: "Loan <b>agreement</b>", Text: "第1条\r\n\t葛\U000E0100 <script>", Document: signingContract, ReturnURL: callback}
}

func signingByPush(subject string) v1.SigningRequest {
	digest := sha256.Sum256(signingContract)
	return v1.SigningRequest{Title: "Transfer", Digest: digest[:], Subject: subject, Push: true}
}

func (s signingService) ask(r v1.SigningRequest) v1.Signing {
	s.t.Helper()
	signing, err := s.api.RequestSignature(s.t.Context(), r)
	s.ok(err)
	return signing
}

func (s signingService) visit(signing v1.Signing, app *phone.App) (login, phone.Request) {
	b := newBrowser()
	l := login{s.world, b, must(b.Open(s.t.Context(), signing.URL))}
	return l, must(app.Open(s.t.Context(), must(l.Link())))
}

func (s signingService) wantState(signing v1.Signing, want v1.SigningState) v1.Signing {
	s.t.Helper()
	got := must(s.api.Signing(s.t.Context(), signing.ID))
	if got.State != want || (got.Signature != nil) != (want == v1.SigningSigned) {
		s.t.Fatalf("the signing is %s with %d bytes of signature, want %s", got.State, len(got.Signature), want)
	}
	return got
}

func (s signingService) signed(app *phone.App, r v1.SigningRequest) v1.Signing {
	s.t.Helper()
	signing := s.ask(r)
	_, request := s.visit(signing, app)
	s.ok(app.ApproveDocument(s.t.Context(), request, secrets.Sign))
	return s.wantState(signing, v1.SigningSigned)
}

func TestSigningInTheBrowserGivesCAdES(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, certs := w.enrolled()
	s, asked := w.signingService(), signingByURL()
	signing := s.ask(asked)
	page, request := s.visit(signing, app)
	_, otherTab := s.visit(signing, app)
	w.contains(page.HTML, "Loan &lt;b&gt;agreement&lt;/b&gt;")
	if shown := must(app.OpenDocument(ctx, request)); shown.Title != asked.Title || shown.Text != asked.Text || !bytes.Equal(shown.Document, signingContract) {
		t.Fatalf("the phone shows %+v", shown)
	}
	if w.count(`signings WHERE position('Loan'::bytea IN sealed_document || sealed_terms) > 0`) != 0 {
		t.Error("the title is stored in the clear")
	}
	w.wantError(app.ApproveDocument(ctx, request, "WRONG1"), phone.ErrWrongSecret)
	w.refused(app.Approve(ctx, request, secrets.Auth), "login_method_refused")
	s.wantState(signing, v1.SigningPending)

	w.ok(app.ApproveDocument(ctx, request, secrets.Sign))
	if back := page.reload().Location; back != callback+"&signing_id="+signing.ID {
		t.Errorf("the browser goes to %q", back)
	}
	w.refused(app.ApproveDocument(ctx, otherTab, secrets.Sign), "signing_answered")
	w.ok(app.Refuse(ctx, otherTab))
	result := s.wantState(signing, v1.SigningSigned)
	if w.count(`signings WHERE sealed_document IS NOT NULL`) != 0 || w.count(`audit_records WHERE action = 'signing.sign' AND object = $1`, result.Serial) != 1 {
		t.Error("the document is still kept, or the signature was not audited once")
	}

	d := w.desk()
	d.put("contract", signingContract)
	d.put("result.p7s", result.Signature)
	d.put("own.p7s", must(app.SignDocument(ctx, signingContract, secrets.Sign)))
	for _, options := range []string{"-in result.p7s", "-in result.p7s -cades", "-in own.p7s -cades"} {
		w.contains(d.openssl("cms -verify -binary -inform DER -content contract -CAfile sign.pem -out verified "+options), "Verification successful")
	}
	w.contains(d.openssl("cms -cmsout -print -inform DER -in result.p7s"),
		"version: 5", "eContent: <ABSENT>", "signingTime", "id-smime-aa-signingCertificateV2", "1.3.6.1.5.5.7.16.2")
	d.openssl("cms -cmsout -inform DER -in result.p7s -outform DER -out recoded -certsout chain.pem")
	w.contains(string(d.read("chain.pem")), string(d.read("sign.pem")), string(certPEM(certs.Sign)))
	if !bytes.Equal(d.read("recoded"), result.Signature) || !bytes.Contains(result.Signature, result.OCSP) {
		t.Error("the signature is not DER, or does not embed the OCSP answer")
	}
	d.put("answer.der", result.OCSP)
	w.contains(d.openssl("ocsp -respin answer.der -no_nonce -issuer sign.pem -CAfile sign.pem -serial 0x"+result.Serial), "Response verify OK", result.Serial+": good")

	// A repeat of the approval changes nothing.
	must(w.public.ApproveDocument(ctx, request.ID, v1.DocumentApproval{Challenge: request.Challenge, Signature: result.Signature}))
	if !bytes.Equal(s.wantState(signing, v1.SigningSigned).Signature, result.Signature) {
		t.Error("a repeat replaced the signature")
	}
	_, err := w.signingService().api.Signing(ctx, signing.ID)
	w.refused(err, "signing_not_found")

	w.clock.Advance(result.KeptUntil.Sub(w.Now()) + time.Second)
	_, err = s.api.Signing(ctx, signing.ID)
	w.refused(err, "signing_not_found")
	if w.chores(); w.count(`signings`) != 0 {
		t.Error("the result was not forgotten")
	}
}

func TestSigningLeavesTimeToRead(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, _ := w.enrolled()
	s := w.signingService()
	signing := s.ask(signingByURL())
	l, request := s.visit(signing, app)
	w.clock.Advance(14 * time.Minute)
	w.ok(app.ApproveDocument(t.Context(), request, secrets.Sign))
	w.contains(l.reload().Location, "signing_id="+signing.ID)
}

func TestSigningByPush(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, _ := w.enrolled()
	s := w.signingService()
	subject := s.signed(app, signingByURL()).Subject
	asked := signingByPush(subject)
	asked.IdempotencyKey = "order 7\x00"

	var repeats [6]v1.Signing
	var all sync.WaitGroup
	for i := range repeats {
		all.Go(func() { repeats[i], _ = s.api.RequestSignature(ctx, asked) })
	}
	all.Wait()
	signing, pushed := repeats[0], must(app.Pushed(ctx))
	for _, repeat := range repeats {
		if repeat.ID != signing.ID || repeat.Number != signing.Number || repeat.Number == "" || repeat.URL != "" || len(pushed) != 1 {
			t.Fatalf("%d pushes for %+v", len(pushed), repeats)
		}
	}
	asked.Title = "Another transfer"
	_, err := s.api.RequestSignature(ctx, asked)
	w.refused(err, "signing_key_reused")
	if a := w.request(http.MethodGet, w.Local+"/sign/"+signing.ID, nil); a.StatusCode != http.StatusNotFound {
		t.Errorf("a pushed signing opens in a browser: %s", a.Status)
	}

	request := must(app.OpenPushed(ctx, pushed[0].ID, signing.Number))
	w.ok(app.ApproveDocument(ctx, request, secrets.Sign))
	result := s.wantState(signing, v1.SigningSigned)
	if result.Subject != subject {
		t.Errorf("signed by %s, want %s", result.Subject, subject)
	}
	s.wantVerdict(v1.VerificationRequest{Signature: result.Signature, Document: signingContract}, "valid ok phone")

	refused := s.ask(signingByPush(subject))
	w.ok(app.RefusePushed(ctx, must(app.Pushed(ctx))[0].ID))
	s.wantState(refused, v1.SigningRefused)

	ignored := s.ask(signingByPush(subject))
	_, err = s.api.RequestSignature(ctx, signingByPush(subject))
	w.refused(err, "push_rate_limited")
	w.clock.Advance(6 * time.Minute)
	s.wantState(ignored, v1.SigningExpired)
	if w.chores(); w.count(`signings`) != 4 || w.count(`signings WHERE sealed_document IS NOT NULL`) != 0 {
		t.Error("a refused push left a signing, or a document outlived its request")
	}
}

func TestSigningTellsAtTheStartWhoCannotSign(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, _ := w.enrolled()
	s, asked := w.signingService(), signingByURL()
	asked.Subject = s.signed(app, asked).Subject
	if can := must(s.api.CanSign(ctx, asked.Subject)); !can.CanSign || can.Reason != "" {
		t.Fatalf("got %+v", can)
	}
	signing := s.ask(asked)
	_, request := s.visit(signing, app)

	stranger := w.newPhone()
	_, err := stranger.OpenDocument(ctx, request)
	w.wantError(err, phone.ErrNoKey)
	w.enrol(stranger, w.newCard(taro))
	_, err = stranger.OpenDocument(ctx, request)
	w.refused(err, "login_other_holder")
	_, err = w.signingService().api.CanSign(ctx, asked.Subject)
	w.refused(err, "subject_unknown")

	w.lock(app)
	_, err = app.OpenDocument(ctx, request)
	w.wantError(err, phone.ErrLocked)

	wantTold := func(code, words string) {
		t.Helper()
		if can := must(s.api.CanSign(ctx, asked.Subject)); can.CanSign || can.Reason != code {
			t.Fatalf("got %+v, want %s", can, code)
		}
		for _, r := range []v1.SigningRequest{asked, signingByPush(asked.Subject)} {
			_, err := s.api.RequestSignature(ctx, r)
			w.refused(err, code)
		}
		w.contains(string(w.request(http.MethodGet, signing.URL+"?lang=en", nil).body), code, words)
		for range 2 { // the first time may erase the key
			_, err := app.OpenDocument(ctx, request)
			w.refused(err, code)
		}
	}
	w.ok(app.Hold(ctx, byCard(card)))
	wantTold("certificate_on_hold", "is on hold")
	w.ok(w.counter.Change(ctx, card, issuer.Move))
	must(w.operator.RefreshCardStatus(ctx, false))
	wantTold("certificate_revoked", "no valid sign certificate")
}

func TestSigningRefusesOtherSignatures(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app := w.newOpenCard(), w.newPhone()
	w.enrol(app, card.Wallet)
	s := w.signingService()
	earlier, signing := s.signed(app, signingByURL()), s.ask(signingByURL())
	w.clock.Advance(12 * time.Minute)
	_, request := s.visit(signing, app)
	forThis := cms.Document{Digest: sha256.Sum256(signingContract), Time: w.Now(), Hint: statement.HintFor(request.Server, request.Service, request.Challenge)}
	for code, signature := range map[string][]byte{
		"signature_malformed":     []byte("text"),
		"signature_invalid":       must(app.SignDocument(ctx, []byte("another contract"), secrets.Sign)),
		"signature_unsupported":   must(cms.Sign(signingContract, card.certs.Sign, card.keys.Sign, cms.SignOptions{})),
		"statement_other_purpose": earlier.Signature,
		"certificate_untrusted":   must(cms.SignDocument(forThis, card.certs.Sign, card.keys.Sign)),
	} {
		_, err := w.public.ApproveDocument(ctx, request.ID, v1.DocumentApproval{Challenge: request.Challenge, Signature: signature})
		w.refused(err, code)
	}
	guessed := request
	guessed.Challenge = "guess"
	w.refused(app.ApproveDocument(ctx, guessed, secrets.Sign), "login_not_found")
	app.Now = func() time.Time { return w.Now().Add(-time.Hour) }
	w.refused(app.ApproveDocument(ctx, request, secrets.Sign), "signing_time_wrong")
	s.wantState(signing, v1.SigningPending)

	w.clock.Advance(4 * time.Minute) // the login outlasts the signing
	w.refused(app.ApproveDocument(ctx, request, secrets.Sign), "signing_expired")
	w.ok(app.Refuse(ctx, request))
	s.wantState(signing, v1.SigningExpired)
}

func TestSigningADigestCannotMakeAStatement(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, certs := w.enrolled()
	s := w.signingService()
	asDocument := func(_ context.Context, text []byte) (v1.Application, error) {
		digest := sha256.Sum256(text)
		return v1.Application{Signature: s.signed(app, v1.SigningRequest{Title: "Receipt", Digest: digest[:], ReturnURL: callback}).Signature}, nil
	}
	w.refused(app.Revoke(ctx, asDocument), "statement_other_purpose")
	w.judge(good, certs.Sign, certs.Auth)
	w.ok(app.Revoke(ctx, app.ByOwnKey(kind.Sign, secrets.Sign)))
}

func TestSigningRefusesBadRequests(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	s := w.signingService()
	for name, c := range map[string]struct {
		code   string
		change func(*v1.SigningRequest)
	}{
		"blank title":      {"invalid_request", func(r *v1.SigningRequest) { r.Title = "　" }},
		"two-line title":   {"invalid_request", func(r *v1.SigningRequest) { r.Title = "a\nb" }},
		"reversed text":    {"invalid_request", func(r *v1.SigningRequest) { r.Text = "pay \u202e001" }},
		"filler":           {"invalid_request", func(r *v1.SigningRequest) { r.Title = "\u3164" }},
		"NUL":              {"invalid_request", func(r *v1.SigningRequest) { r.Text = "\x00" }},
		"long text":        {"invalid_request", func(r *v1.SigningRequest) { r.Text = strings.Repeat("あ", 4001) }},
		"nothing to sign":  {"invalid_request", func(r *v1.SigningRequest) { r.Document = nil }},
		"both":             {"invalid_request", func(r *v1.SigningRequest) { r.Digest = make([]byte, 32) }},
		"short digest":     {"invalid_request", func(r *v1.SigningRequest) { r.Document, r.Digest = nil, make([]byte, 20) }},
		"no way to go":     {"invalid_request", func(r *v1.SigningRequest) { r.ReturnURL = "" }},
		"push to nobody":   {"invalid_request", func(r *v1.SigningRequest) { r.ReturnURL, r.Push = "", true }},
		"unknown subject":  {"subject_unknown", func(r *v1.SigningRequest) { r.Subject = "a\x00" }},
		"unregistered URL": {"signing_return_url_unregistered", func(r *v1.SigningRequest) { r.ReturnURL += "\x00" }},
		"large document":   {"body_too_large", func(r *v1.SigningRequest) { r.Document = make([]byte, 200<<10) }},
	} {
		r := signingByURL()
		c.change(&r)
		if _, err := s.api.RequestSignature(t.Context(), r); client.Code(err) != c.code {
			t.Errorf("%s: got %v, want %s", name, err, c.code)
		}
	}
	_, err := w.public.RequestSignature(t.Context(), signingByURL())
	w.refused(err, "client_invalid")

	largest := signingByURL()
	largest.Document, largest.Text = make([]byte, 180<<10), strings.Repeat("あ", 4000)
	if s.ask(largest); w.count(`signings`) != 1 {
		t.Error("a refused request was stored")
	}
}
