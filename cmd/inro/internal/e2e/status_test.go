package e2e

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/kind"
)

func TestOCSPRequestForms(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	_, _, live := w.enrolled()
	_, _, revoked := w.enrolled()
	w.revokeBoth(revoked)
	d := w.desk()
	d.put("live.pem", certPEM(live.Sign))
	d.put("revoked.pem", certPEM(revoked.Sign))
	d.put("login.pem", certPEM(live.Auth))
	const ask = "ocsp -issuer sign.pem -CAfile sign.pem "
	post := " -url " + w.URL + "/ocsp"

	for _, hash := range []string{"-sha1", "-sha256", "-sha384", "-sha512"} {
		for _, nonce := range []string{" -nonce", " -no_nonce"} {
			out := d.openssl(ask + hash + nonce + " -cert live.pem -cert revoked.pem -serial 0x42 -serial 0x" + hexSerial(live.Auth) + post)
			w.contains(out, "Response verify OK", "live.pem: good", "revoked.pem: revoked", "0x42: unknown", hexSerial(live.Auth)+": unknown")
			if strings.Contains(out, "WARNING") {
				t.Errorf("%s%s:\n%s", hash, nonce, out)
			}
		}
	}
	w.contains(d.openssl("ocsp -VAfile sign.pem -issuer sign.pem -cert revoked.pem -issuer auth.pem -cert login.pem"+post), "revoked.pem: revoked", "login.pem: good")
	d.openssl("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=verifier -keyout verifier.key -out verifier.pem")
	w.contains(d.openssl(ask+"-cert live.pem -signer verifier.pem -signkey verifier.key"+post), "live.pem: good")
	out, _ := d.try("ocsp -issuer verifier.pem -serial 1" + post)
	w.contains(out, "unauthorized")

	// These serials put "//" and "+" into the base64, at any alignment.
	const awkward = " -serial 0x01FFFFFFFF -serial 0x01FBEFBE00FBEFBE00FBEFBE"
	d.openssl(ask + "-no_nonce -reqout request -cert live.pem" + awkward)
	plain := base64.StdEncoding.EncodeToString(d.read("request"))
	w.contains(plain, "//", "+")
	for name, path := range map[string]string{
		"raw": plain, "escaped": url.QueryEscape(plain), "lower-case escapes": strings.NewReplacer("/", "%2f", "+", "%2b").Replace(plain),
		"an extra slash": "/" + plain, "base64url": base64.URLEncoding.EncodeToString(d.read("request")),
		"no padding": base64.RawStdEncoding.EncodeToString(d.read("request")),
	} {
		a := w.request(http.MethodGet, w.URL+"/ocsp/"+path, nil)
		if a.StatusCode != http.StatusOK || a.Header.Get("Content-Type") != "application/ocsp-response" || a.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: %s %v", name, a.Status, a.Header)
		}
		d.put("response", a.body)
		w.contains(d.openssl(ask+"-no_nonce -respin response -cert live.pem"), "Response verify OK", "live.pem: good")
	}
	for _, a := range []answer{
		w.request(http.MethodGet, w.URL+"/ocsp", nil), w.request(http.MethodGet, w.URL+"/ocsp/!", nil), w.request(http.MethodPost, w.URL+"/ocsp", strings.NewReader("text")),
	} {
		d.put("response", a.body)
		out, _ := d.try("ocsp -respin response")
		w.contains(out, "malformedrequest")
	}
}

func (w *world) storedCRL(cert *x509.Certificate) *x509.RevocationList {
	var der []byte
	if w.DB.QueryRow(w.t.Context(), `SELECT der FROM crls JOIN certificates USING (issuer_id, shard) WHERE serial = $1`, hexSerial(cert)).Scan(&der) != nil {
		return &x509.RevocationList{}
	}
	return must(x509.ParseRevocationList(der))
}

func TestCRLsAreShardedAndRepublished(t *testing.T) {
	t.Parallel()
	w := newWorld(t, func(s *config.Settings) { s.CA.CRLShards = 2 })
	shards := map[string]*x509.Certificate{}
	for len(shards) < 2 {
		_, _, certs := w.enrolled()
		shards[certs.Sign.CRLDistributionPoints[0]] = certs.Sign
	}
	first, second := shards[w.URL+"/crl/sign-1/0.crl"], shards[w.URL+"/crl/sign-1/1.crl"]
	d := w.desk()

	// Without anyone asking for it.
	must(w.operator.RevokeCertificate(t.Context(), hexSerial(first), v1.Revocation{}))
	w.eventually("the CRL is published", func() bool { return len(w.storedCRL(first).RevokedCertificateEntries) == 1 })
	w.judge(ceased, first)
	w.judge(good, second)

	// The other shard's CRL does not list it, and cannot pass for its own.
	d.put("cert.pem", certPEM(first))
	d.put("crl.pem", pemOf("X509 CRL", w.get(second.CRLDistributionPoints[0])))
	out, _ := d.try("verify -crl_check -CRLfile crl.pem -CAfile sign.pem cert.pem")
	w.contains(out, "different CRL scope")
	w.contains(d.openssl("crl -in crl.pem -noout -text"), "No Revoked Certificates", "Issuing Distribution Point: critical", second.CRLDistributionPoints[0])

	before := w.storedCRL(first)
	w.later(7 * time.Hour)
	if after := w.storedCRL(first); !after.ThisUpdate.After(before.ThisUpdate) || !after.ThisUpdate.Before(before.NextUpdate) {
		t.Errorf("a CRL good until %v was followed by one of %v", before.NextUpdate, after.ThisUpdate)
	}

	// An entry outlasts its certificate for a while, and then goes.
	for wait, entries := range []int{1, 0} {
		w.clock.Advance(first.NotAfter.Sub(w.Now()) + time.Duration(1+2*wait)*24*time.Hour)
		if got := must(x509.ParseRevocationList(w.get(first.CRLDistributionPoints[0]))).RevokedCertificateEntries; len(got) != entries {
			t.Errorf("the CRL has %d entries, want %d", len(got), entries)
		}
	}
	for _, path := range []string{"sign-1/2.crl", "sign-1/-1.crl", "sign-9/0.crl", "sign-1/x.crl"} {
		w.wantProblem(w.request(http.MethodGet, w.URL+"/crl/"+path, nil), http.StatusNotFound, "crl_not_found")
	}

	// Fewer shards from now on must not take away the CRL that a certificate names.
	w.options.Settings.CA.CRLShards = 1
	w.get(w.replica().Local + "/crl/sign-1/1.crl")
}

func TestCRLNumbersRiseAcrossReplicas(t *testing.T) {
	t.Parallel()
	w := newWorld(t, func(s *config.Settings) { s.CA.CRLShards = 1 })
	ahead := w.options.Now
	w.options.Now = func() time.Time { return ahead().Add(-time.Minute) } // the replica's clock is behind
	hosts := []string{w.Local, w.replica().Local}
	var serials []string
	for range 8 {
		_, _, certs := w.enrolled()
		serials = append(serials, hexSerial(certs.Sign))
	}
	var mu sync.Mutex
	var revoking sync.WaitGroup
	seen := map[string][]byte{}
	var lists []*x509.RevocationList
	for i, number := range serials {
		revoking.Go(func() {
			operator := w.operator
			operator.URL = hosts[i%2]
			must(operator.RevokeCertificate(t.Context(), number, v1.Revocation{}))
			der := w.request(http.MethodGet, fmt.Sprintf("%s/crl/%s-1/0.crl", hosts[(i+1)%2], kind.Sign), nil).body
			list := must(x509.ParseRevocationList(der))
			mu.Lock()
			defer mu.Unlock()
			if own, _ := new(big.Int).SetString(number, 16); !bytes.Contains(der, own.Bytes()) {
				t.Errorf("the other replica's CRL lacks %s", number)
			}
			if earlier, ok := seen[list.Number.String()]; ok && !bytes.Equal(earlier, der) {
				t.Errorf("two CRLs have the number %v", list.Number)
			}
			seen[list.Number.String()], lists = der, append(lists, list)
		})
	}
	revoking.Wait()
	for _, a := range lists {
		for _, b := range lists {
			if len(a.RevokedCertificateEntries) < len(b.RevokedCertificateEntries) && (a.Number.Cmp(b.Number) >= 0 || a.ThisUpdate.After(b.ThisUpdate)) {
				t.Fatalf("CRL %v came before CRL %v", a.Number, b.Number)
			}
		}
	}
}
