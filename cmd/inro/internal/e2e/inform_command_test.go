package e2e

import (
	"net/http"
	"testing"

	v1 "github.com/inro-pki/inro/api/v1"
)

func TestServiceCommands(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, app, certs := w.enrolled()
	bank, s := w.informed(), newShell(t)
	subject, service := bank.subject(app), bank.api.ClientID
	s.env = append(s.env, "INRO_URL="+w.Local, "INRO_TOKEN="+w.operator.Token)

	s.run("admin service set --entitle events,latest_items --return-url "+informedReturn, "--events-url", bank.terms.EventsURL, service)
	w.contains(s.run("admin service show", service), bank.terms.EventsURL, "entitled to: events", "entitled to: latest_items", informedReturn)
	w.contains(s.run("admin service test", service), "Accepted")
	bank.expect("", "test")

	bank.answerWith(informedRefusal(http.StatusBadRequest, `{"err":"invalid_issuer"}`))
	s.fails("invalid_issuer", "admin service test", service)
	must(w.operator.RevokeCertificate(t.Context(), hexSerial(certs.Auth), v1.Revocation{Both: true}))
	bank.settle()
	w.contains(s.run("admin service undelivered --limit 1", service), "certificate-revoked", "given up", "invalid_issuer", "--after 1")
	bank.answerWith(nil)
	w.contains(s.run("admin service resend", service), "again: 2")
	w.chores()
	bank.expect(subject, "certificate-revoked auth", "certificate-revoked sign")
}
