package issuer

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"math/big"
	"net/http"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/ocsp"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/x509ext"
)

func (is *Issuer) ocsp(r *http.Request, ca CA) ([]byte, error) {
	der, err := io.ReadAll(r.Body)
	if err != nil {
		return nil, err
	}
	req, err := ocsp.ParseRequest(der)
	if err != nil {
		return ocsp.MalformedRequest.Response(), nil //nolint:nilerr // that is OCSP's way to say so
	}
	now := is.base.Now()
	answers := make([]ocsp.Answer, len(req.IDs))
	for i, certID := range req.IDs {
		a := &answers[i]
		*a = ocsp.Answer{ID: certID, ThisUpdate: now, NextUpdate: now.Add(15 * time.Minute)}
		var reason *int
		var revokedAt *time.Time
		err := is.base.DB.QueryRow(r.Context(), `SELECT reason, revoked_at FROM sandbox_cards WHERE kind = $1 AND serial = $2`,
			ca.Kind, serial.FromBytes(certID.Serial.Bytes())).Scan(&reason, &revokedAt)
		switch {
		case db.NoRows(err) || !certID.IssuedBy(ca.Certificate):
		case err != nil:
			return nil, err
		case reason == nil:
			a.Status = ocsp.Good
		default:
			a.Status, a.Reason, a.RevokedAt = ocsp.Revoked, *reason, *revokedAt
		}
	}
	return ocsp.Sign(answers, req.Nonce, now, ca.Certificate, ca.Key)
}

// crl makes a new CRL for each request.
func (is *Issuer) crl(r *http.Request, ca CA) ([]byte, error) {
	now := is.base.Now()
	var number int64
	if err := is.base.DB.QueryRow(r.Context(), `SELECT nextval('sandbox_crl_numbers')`).Scan(&number); err != nil {
		return nil, err
	}
	entries, err := db.List(r.Context(), is.base.DB, func(row pgx.CollectableRow) (x509.RevocationListEntry, error) {
		var e x509.RevocationListEntry
		var number serial.Number
		err := row.Scan(&number, &e.ReasonCode, &e.RevocationTime)
		e.SerialNumber = number.Int()
		return e, err
	}, `SELECT serial, reason, revoked_at FROM sandbox_cards WHERE kind = $1 AND reason IS NOT NULL`, ca.Kind)
	if err != nil {
		return nil, err
	}
	return ca.CRL(municipality, number, now, entries)
}

// CRL signs a municipality's CRL, good for a day.
func (ca CA) CRL(municipality string, number int64, now time.Time, entries []x509.RevocationListEntry) ([]byte, error) {
	return x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(number), ThisUpdate: now, NextUpdate: now.Add(24 * time.Hour), RevokedCertificateEntries: entries,
		ExtraExtensions: []pkix.Extension{x509ext.IssuingDistributionPoint(Partition(ca.Kind, municipality))},
	}, ca.Certificate, ca.Key)
}
