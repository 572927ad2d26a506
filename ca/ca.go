// Package ca holds the two issuers, sign and auth. It makes phone certificates
// in their profile and keeps the record of each one's status.
package ca

import (
	"bytes"
	"context"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/x509ext"
)

// Settings are the operator's choices.
type Settings struct {
	Organization         string // in the issuers' names; used only when they are made
	OrganizationJapanese string
	Policy               kind.Pair[x509.OID]
	CPS                  string
	Shards               int // CRLs per issuer, for certificates issued from now on
}

// An Issuer is a CA certificate with its key.
type Issuer struct {
	ID          string
	Kind        kind.Kind
	Certificate *x509.Certificate
	Key         crypto.Signer

	shards int // the most CRLs it has ever had
}

// An Authority issues certificates.
type Authority struct {
	base     base.Base
	settings Settings
	issuers  []*Issuer // newest first
}

const issuerYears = 10

// Open loads the issuers, and makes the first of each kind if there is none.
func Open(ctx context.Context, b base.Base, s Settings) (*Authority, error) {
	a := &Authority{base: b, settings: s}
	for _, k := range kind.Both() {
		if err := a.ensureIssuer(ctx, k); err != nil {
			return nil, fmt.Errorf("making the %s issuer: %w", k, err)
		}
	}
	var err error
	a.issuers, err = db.List(ctx, b.DB, scanIssuer, `
		WITH raised AS (UPDATE issuers SET shards = greatest(shards, $1) RETURNING *)
		SELECT id, kind, certificate, shards FROM raised ORDER BY generation DESC, kind DESC`, s.Shards)
	if err != nil {
		return nil, fmt.Errorf("loading the issuers: %w", err)
	}
	for _, is := range a.issuers {
		if is.Key, err = b.Keys.Signer(ctx, keyName(is.ID)); err != nil {
			return nil, err
		}
		if public, err := x509.MarshalPKIXPublicKey(is.Key.Public()); err != nil || !bytes.Equal(public, is.Certificate.RawSubjectPublicKeyInfo) {
			return nil, fmt.Errorf("the key of issuer %s does not match its certificate", is.ID)
		}
	}
	return a, nil
}

func keyName(issuer string) string { return "ca/" + issuer }

func scanIssuer(row pgx.CollectableRow) (*Issuer, error) {
	var is Issuer
	var der []byte
	err := row.Scan(&is.ID, &is.Kind, &der, &is.shards)
	if err == nil {
		is.Certificate, err = x509.ParseCertificate(der)
	}
	return &is, err
}

func (a *Authority) ensureIssuer(ctx context.Context, k kind.Kind) error {
	var exists bool
	if err := a.base.DB.QueryRow(ctx, `SELECT EXISTS (SELECT FROM issuers WHERE kind = $1)`, k).Scan(&exists); err != nil || exists {
		return err
	}
	issuerID := string(k) + "-1"
	key, err := a.base.Keys.Signer(ctx, keyName(issuerID))
	if err != nil {
		return err
	}
	template := a.issuerTemplate(k)
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	if err := lint(der); err != nil {
		return err
	}
	return a.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `INSERT INTO issuers (id, kind, generation, certificate) VALUES ($1, $2, 1, $3) ON CONFLICT DO NOTHING`, issuerID, k, der)
		if err != nil || tag.RowsAffected() == 0 {
			return err
		}
		return a.base.Audit(ctx, tx, audit.Record{Actor: audit.System, Action: "issuer.create", Object: issuerID})
	})
}

func (a *Authority) issuerTemplate(k kind.Kind) *x509.Certificate {
	use, useJapanese := "Phone certificates for digital signature", "移動端末設備用署名用"
	if k == kind.Auth {
		use, useJapanese = "Phone certificates for user authentication", "移動端末設備用利用者証明用"
	}
	name := func(organization, unit string) []byte {
		return x509ext.Name(x509ext.Attribute{Type: x509ext.Organization, Value: organization}, x509ext.Attribute{Type: x509ext.Unit, Value: unit})
	}
	now := a.base.Now()
	return &x509.Certificate{
		SerialNumber: newSerial().Int(),
		RawSubject:   name(a.settings.Organization, use),
		NotBefore:    now.Add(-time.Hour),
		NotAfter:     now.AddDate(issuerYears, 0, 0),
		KeyUsage:     x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		IsCA:         true, BasicConstraintsValid: true,
		ExtraExtensions: []pkix.Extension{
			x509ext.AltName(x509ext.OIDSubjectAltName, x509ext.DirectoryName(name(a.settings.OrganizationJapanese, useJapanese))),
		},
	}
}

// newSerial has 126 random bits, and always 16 bytes.
func newSerial() serial.Number {
	b := make([]byte, 16)
	rand.Read(b)
	b[0] = b[0]&0x3F | 0x40
	return serial.FromBytes(b)
}

// Issuers lists every issuer, newest first.
func (a *Authority) Issuers() []*Issuer { return a.issuers }

// Issuer returns the issuer with the id, or nil.
func (a *Authority) Issuer(id string) *Issuer {
	return a.find(func(is *Issuer) bool { return is.ID == id })
}

// IssuerOf returns the issuer that signed a certificate, or nil if none of ours did.
func (a *Authority) IssuerOf(cert *x509.Certificate) *Issuer {
	return a.find(func(is *Issuer) bool {
		return bytes.Equal(cert.RawIssuer, is.Certificate.RawSubject) && cert.CheckSignatureFrom(is.Certificate) == nil
	})
}

func (a *Authority) current(k kind.Kind) *Issuer {
	return a.find(func(is *Issuer) bool { return is.Kind == k })
}

func (a *Authority) find(match func(*Issuer) bool) *Issuer {
	for _, is := range a.issuers {
		if match(is) {
			return is
		}
	}
	return nil
}

// PEM is every CA certificate needed to verify a kind, the current issuer first.
func (a *Authority) PEM(k kind.Kind) []byte {
	var all []byte
	for _, is := range a.issuers {
		if is.Kind == k {
			all = append(all, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: is.Certificate.Raw})...)
		}
	}
	return all
}

// CRLURL is where a shard's CRL is published. Certificates and the CRL both name it.
func (a *Authority) CRLURL(s Shard) string {
	return fmt.Sprintf("%s/crl/%s/%d.crl", a.base.URL, s.Issuer, s.Number)
}
