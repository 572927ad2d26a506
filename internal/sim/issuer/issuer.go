// Package issuer stands in for the card issuer. It makes card certificates in
// the real profile, and offers what the real issuer would: CA certificates, OCSP
// and CRLs, the card register, and events. It reaches Inro only through the API.
package issuer

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"net/http"

	"github.com/inro-pki/inro/api/client"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/internal/web"
)

// The issuer's routes. The last three end in the kind.
const (
	IssueRoute  = "POST /sandbox/issuer/certificates"
	ChangeRoute = "POST /sandbox/issuer/status"

	CAPath   = "/sandbox/issuer/ca/"
	OCSPPath = "/sandbox/issuer/ocsp/"
	CRLPath  = "/sandbox/issuer/crl/"
)

// An Issuer has a CA for each kind.
type Issuer struct {
	base base.Base
	inro client.Client
	cas  kind.Pair[CA]
}

// Open loads the CAs, making them first if need be. inro carries a card
// issuer's token.
func Open(ctx context.Context, b base.Base, inro client.Client) (*Issuer, error) {
	is := &Issuer{base: b, inro: inro}
	for _, k := range kind.Both() {
		key, err := b.Keys.Signer(ctx, "sandbox/card-issuer/"+string(k))
		if err != nil {
			return nil, err
		}
		if *is.cas.Of(k), err = is.load(ctx, k, key); err != nil {
			return nil, fmt.Errorf("loading the sandbox's %s card issuer: %w", k, err)
		}
	}
	return is, nil
}

func (is *Issuer) load(ctx context.Context, k kind.Kind, key crypto.Signer) (CA, error) {
	ca, err := NewCA(k, key, is.base.Now())
	if err != nil {
		return CA{}, err
	}
	var der []byte
	err = is.base.DB.QueryRow(ctx, `
		INSERT INTO sandbox_issuers (kind, certificate) VALUES ($1, $2)
		ON CONFLICT (kind) DO UPDATE SET kind = $1 RETURNING certificate`, k, ca.Certificate.Raw).Scan(&der)
	if err == nil {
		ca.Certificate, err = x509.ParseCertificate(der)
	}
	return ca, err
}

// CA returns the CA of a kind.
func (is *Issuer) CA(k kind.Kind) CA { return *is.cas.Of(k) }

// AddTo adds the routes.
func (is *Issuer) AddTo(mux *http.ServeMux) {
	mux.Handle(IssueRoute, web.JSON(is.issue))
	mux.Handle(ChangeRoute, web.JSON(is.change))
	for _, k := range kind.Both() {
		serve := func(route, contentType string, body func(*http.Request, CA) ([]byte, error)) {
			mux.HandleFunc(route+string(k), func(w http.ResponseWriter, r *http.Request) {
				der, err := body(r, is.CA(k))
				if err != nil {
					web.Fail(w, err)
					return
				}
				w.Header().Set("Content-Type", contentType)
				_, _ = w.Write(der)
			})
		}
		serve("GET "+CAPath, "application/pkix-cert", func(_ *http.Request, ca CA) ([]byte, error) { return ca.Certificate.Raw, nil })
		serve("POST "+OCSPPath, "application/ocsp-response", is.ocsp)
		serve("GET "+CRLPath, "application/pkix-crl", is.crl)
	}
}

func randomReference() string { return "SANDBOX-" + rand.Text()[:12] }
