package demo

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/outbound"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/jpki/card"
)

// What a verifier and a relying service do.

type certificate struct {
	*x509.Certificate
	issuer *x509.Certificate
}

func (w *walk) fetch(call outbound.Call) ([]byte, error) {
	var body bytes.Buffer
	call.Timeout, call.Limit = time.Minute, 1<<20
	err := call.Do(w.ctx, &body)
	return body.Bytes(), err
}

// verified returns a phone's certificate, checked against the published CA.
func (w *walk) verified(d *device, k kind.Kind) (*certificate, error) {
	cert, err := d.Certificate(k)
	if err != nil {
		return nil, err
	}
	published, err := w.fetch(outbound.Call{URL: fmt.Sprintf("%s/ca/%s.pem", w.public.URL, k)})
	if err != nil {
		return nil, err
	}
	issuers, err := card.ParseAnchors(published)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(issuers[0])
	_, err = cert.Verify(x509.VerifyOptions{Roots: roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	return &certificate{cert, issuers[0]}, err
}

// check asks the responder that each of a phone's certificates names.
func (w *walk) check(d *device, want string) error {
	for _, k := range kind.Both() {
		cert := *d.certificates.Of(k)
		answer, err := w.ask(cert)
		if err != nil {
			return err
		}
		told := answer.Status.String()
		if answer.Status == ocsp.Revoked {
			told += map[ca.Reason]string{ca.CertificateHold: " (on hold)", ca.Superseded: " (superseded)"}[ca.Reason(answer.Reason)]
		}
		if told != want {
			return fmt.Errorf("OCSP says that the %s certificate is %s, and it should be %s", k, told, want)
		}
		w.say("OCSP: %s %X is %s", k, cert.SerialNumber, told)
	}
	return nil
}

func (w *walk) ask(cert *certificate) (ocsp.Answer, error) {
	certID, err := ocsp.NewCertID(cert.issuer, cert.SerialNumber, crypto.SHA256)
	if err != nil {
		return ocsp.Answer{}, err
	}
	request, err := ocsp.NewRequest(certID)
	if err != nil {
		return ocsp.Answer{}, err
	}
	der, err := request.Marshal()
	if err == nil {
		der, err = w.fetch(outbound.Call{URL: cert.OCSPServer[0], ContentType: "application/ocsp-request", Body: der})
	}
	if err != nil {
		return ocsp.Answer{}, err
	}
	answers, err := ocsp.Verify(der, request, cert.issuer, clock.System(), time.Minute)
	if err != nil {
		return ocsp.Answer{}, err
	}
	return answers[0], nil
}

func (w *walk) signIn(d *device) error {
	browser := service.NewBrowser()
	page, err := browser.Open(w.ctx, w.public.URL+service.LoginPath)
	if err != nil {
		return err
	}
	link, err := page.Link()
	if err != nil {
		return err
	}
	request, err := d.Open(w.ctx, link)
	if err != nil {
		return err
	}
	if err := d.Approve(w.ctx, request, secrets.Auth); err != nil {
		return err
	}
	w.say("the phone showed %q, and signed after the PIN", request.ServiceName)
	if page, err = browser.Open(w.ctx, page.URL); err != nil {
		return err
	}
	subject, err := page.Subject()
	switch {
	case err != nil:
		return err
	case w.pseudonym == "":
		w.pseudonym = subject
		w.say("the service verified the ID token, and knows the holder only as %.16s...", subject)
	case subject == w.pseudonym:
		w.say("the service sees the same pseudonym as before, %.16s...", subject)
	default:
		return errors.New("the holder's pseudonym changed")
	}
	return nil
}
