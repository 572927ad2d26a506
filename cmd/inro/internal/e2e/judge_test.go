package e2e

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/service"
	"github.com/inro-pki/inro/internal/testenv"
)

// What OpenSSL is to say of a certificate: good, or the reason of its revocation.
const (
	good       = "good"
	onHold     = "certificateHold"
	superseded = "superseded"
	ceased     = "cessationOfOperation"
	moved      = "affiliationChanged"
)

func pemOf(label string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der})
}

func certPEM(cert *x509.Certificate) []byte { return pemOf("CERTIFICATE", cert.Raw) }

// A desk is a folder in which OpenSSL works. It has sign.pem and auth.pem.
type desk struct {
	*world
	dir string
}

func (w *world) desk() desk {
	d := desk{w, w.t.TempDir()}
	for _, k := range kind.Both() {
		d.put(string(k)+".pem", w.get(w.Local+"/ca/"+string(k)+".pem"))
	}
	return d
}

func (d desk) put(name string, data []byte) string {
	path := filepath.Join(d.dir, name)
	d.ok(os.WriteFile(path, data, 0o600))
	return path
}

func (d desk) read(name string) []byte { return must(os.ReadFile(filepath.Join(d.dir, name))) }

func (d desk) try(command string, more ...string) (string, error) {
	d.t.Helper()
	return testenv.OpenSSL(d.t, d.dir, append(strings.Fields(command), more...)...)
}

func (d desk) openssl(command string, more ...string) string {
	d.t.Helper()
	out, err := d.try(command, more...)
	if err != nil {
		d.t.Fatalf("openssl %s: %v\n%s", command, err, out)
	}
	return out
}

func (w *world) contains(text string, parts ...string) {
	w.t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			w.t.Fatalf("%q is missing from:\n%s", part, text)
		}
	}
}

func caFile(cert *x509.Certificate) string {
	if len(cert.ExtKeyUsage) > 0 {
		return "auth.pem"
	}
	return "sign.pem"
}

// verify runs openssl verify -crl_check, with the CRL that the certificate names.
func (d desk) verify(cert *x509.Certificate) (string, error) {
	d.put("cert.pem", certPEM(cert))
	d.put("crl.pem", pemOf("X509 CRL", d.get(cert.CRLDistributionPoints[0])))
	return d.try("verify -x509_strict -crl_check -CRLfile crl.pem -CAfile "+caFile(cert), "-attime", strconv.FormatInt(d.Now().Unix(), 10), "cert.pem")
}

// judge has OpenSSL ask the responder and read the CRL that each certificate
// names. Both must give the verdict.
func (w *world) judge(verdict string, certs ...*x509.Certificate) {
	w.t.Helper()
	d := w.desk()
	for _, cert := range certs {
		verified, err := d.verify(cert)
		// The leeway is for tests that have moved the server's clock.
		told := d.openssl("ocsp -validity_period 400000000 -issuer "+caFile(cert)+" -CAfile "+caFile(cert)+" -cert cert.pem -url", cert.OCSPServer[0])
		w.contains(told, "Response verify OK")
		if strings.Contains(told, "WARNING") {
			w.t.Fatalf("openssl ocsp warns:\n%s", told)
		}
		if verdict == good {
			w.contains(told, "cert.pem: good")
			w.contains(verified, "cert.pem: OK")
			continue
		}
		w.contains(told, "cert.pem: revoked", "Reason: "+verdict)
		if w.contains(verified, "certificate revoked"); err == nil {
			w.t.Fatal("openssl verify accepted a revoked certificate")
		}
	}
}

// signIn signs in to the sample service, and returns the subject that it saw.
func (w *world) signIn(app *phone.App, pin string) (string, error) {
	ctx, browser := w.t.Context(), service.NewBrowser()
	page := must(browser.Open(ctx, w.URL+service.LoginPath))
	request, err := app.Open(ctx, must(page.Link()))
	if err == nil {
		err = app.Approve(ctx, request, pin)
	}
	if err != nil {
		return "", err
	}
	return must(browser.Open(ctx, page.URL)).Subject()
}
