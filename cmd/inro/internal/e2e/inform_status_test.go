package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestStatusBySerialAgreesWithOCSP(t *testing.T) {
	t.Parallel()
	w, ctx := newWorld(t), t.Context()
	card, _, certs := w.enrolled()
	bank := w.informed()
	sign, auth := hexSerial(certs.Sign), hexSerial(certs.Auth)
	want := func(serials []string, statuses ...string) {
		t.Helper()
		var got []string
		for i, s := range must(bank.api.SerialStatuses(ctx, serials...)) {
			got = append(got, strings.TrimSpace(string(s.Status)+" "+string(s.Reason)))
			if single := must(bank.api.SerialStatus(ctx, serials[i])); single.Status != s.Status || (s.Since != nil) != (s.Reason != "") {
				t.Errorf("in bulk %+v, singly %+v", s, single)
			}
		}
		if !slices.Equal(got, statuses) {
			t.Fatalf("got %q, want %q", got, statuses)
		}
	}
	want([]string{sign, "0x01", strings.ToLower(auth), sign}, "good", "unknown", "good", "good")
	w.ok(w.counter.Move(ctx, card, "見本県転居市１番"))
	must(w.operator.HoldCertificate(ctx, auth))
	want([]string{sign, auth}, "revoked affiliation_changed", "held certificate_hold")
	w.judge(moved, certs.Sign)
	w.judge(onHold, certs.Auth)
	w.clock.Advance(7 * 366 * 24 * time.Hour) // and no chore has run
	want([]string{sign, auth}, "revoked affiliation_changed", "expired")

	if n := len(must(bank.api.SerialStatuses(ctx, slices.Repeat([]string{sign}, 1000)...))); n != 1000 {
		t.Errorf("got %d statuses", n)
	}
	for _, bad := range [][]string{nil, {sign, "\x00"}, slices.Repeat([]string{sign}, 1001)} {
		_, err := bank.api.SerialStatuses(ctx, bad...)
		w.refused(err, "invalid_request")
	}
	_, err := w.public.SerialStatus(ctx, sign)
	w.refused(err, "client_invalid")
}
