package e2e

import (
	"sync"
	"testing"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/sim/issuer"
)

func TestDerivedCredentialsFollowTheirBasis(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, app, _ := w.enrolled()
	club, rival, unentitled := w.informed(v1.EntitledToDerive), w.informed(v1.EntitledToDerive), w.informed()
	subject := club.subject(app)
	licence, pass := v1.Derivation{CredentialID: "免許/1", Subject: subject, Kind: "sign"}, v1.Derivation{CredentialID: "pass", Subject: subject, Kind: "auth"}
	refused := func(s *informed, d v1.Derivation, code string) {
		t.Helper()
		_, err := s.api.RegisterDerived(ctx, d)
		w.refused(err, code)
	}
	wantBasis := func(d v1.Derivation, want v1.Standing) {
		t.Helper()
		if got := must(club.api.Derived(ctx, d.CredentialID)); got.Basis != want || got.Derivation != d {
			t.Fatalf("got %+v, want %s", got, want)
		}
	}
	for _, d := range []v1.Derivation{licence, pass, licence} {
		must(club.api.RegisterDerived(ctx, d))
		wantBasis(d, v1.StandsGood)
	}
	refused(unentitled, licence, "service_not_entitled")
	refused(rival, licence, "subject_unknown")
	refused(club, v1.Derivation{CredentialID: "a\x00", Subject: subject, Kind: "sign"}, "invalid_request")
	refused(club, v1.Derivation{CredentialID: "pass", Subject: subject, Kind: "sign"}, "derived_credential_taken")
	_, otherPhone, _ := w.enrolled()
	refused(club, v1.Derivation{CredentialID: "pass", Subject: club.subject(otherPhone), Kind: "auth"}, "derived_credential_taken")
	_, err := rival.api.Derived(ctx, "pass")
	w.refused(err, "derived_credential_not_found")
	w.ok(rival.api.RemoveDerived(ctx, "pass"))

	w.ok(w.counter.Change(ctx, card, issuer.Hold))
	wantBasis(licence, v1.StandsHeld)
	refused(club, licence, "basis_unusable")
	club.expect(subject, "basis-held auth pass", "basis-held sign 免許/1")
	w.ok(w.counter.Change(ctx, card, issuer.Release))
	club.expect(subject, "basis-resumed auth pass", "basis-resumed sign 免許/1")

	w.ok(club.api.RemoveDerived(ctx, "pass"))
	w.enrol(app, card)
	wantBasis(licence, v1.StandsRevoked)
	club.expect(subject, "basis-ended sign 免許/1")
	must(club.api.RegisterDerived(ctx, licence))
	wantBasis(licence, v1.StandsGood)
	club.expect(subject, "basis-resumed sign 免許/1")
}

func TestNoCredentialIsDerivedBehindARevocation(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	_, app, certs := w.enrolled()
	club := w.informed(v1.EntitledToDerive)
	d := v1.Derivation{CredentialID: "pass", Subject: club.subject(app), Kind: "auth"}
	waiting := func(n int) {
		w.eventually("a call waits for the lock", func() bool {
			return w.count(`pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE '%phone_certificates%'`) == n
		})
	}

	// The registration finds the certificate usable, and then queues behind its revocation.
	lock := must(w.DB.Begin(ctx))
	defer lock.Rollback(ctx) //nolint:errcheck // in case the test stops early
	must(lock.Exec(ctx, `SELECT FROM phone_certificates FOR UPDATE`))
	var calls sync.WaitGroup
	var revoking, registering error
	calls.Go(func() { _, revoking = w.operator.RevokeCertificate(ctx, hexSerial(certs.Auth), v1.Revocation{}) })
	waiting(1)
	calls.Go(func() { _, registering = club.api.RegisterDerived(ctx, d) })
	waiting(2)
	w.ok(lock.Rollback(ctx))
	calls.Wait()
	w.ok(revoking)
	w.refused(registering, "basis_unusable")
}
