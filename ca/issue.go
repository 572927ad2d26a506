package ca

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/inro-pki/inro/ca/internal/keycheck"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
)

// Faults of issuing.
var (
	ErrWeakKey = fault.New(fault.Refused, "key_weak", "the element made a key that is not safe to certify")
	ErrLint    = fault.New(fault.Refused, "certificate_nonconforming", "the certificate would break RFC 5280")
	ErrTooLate = fault.New(fault.Refused, "certificate_no_validity", "the card certificate or the issuer has expired")
)

// A Request asks for a phone certificate.
type Request struct {
	Kind      kind.Kind
	Holder    id.Holder
	PublicKey crypto.PublicKey
	Card      *x509.Certificate // the verified card certificate of the same kind
}

// A Draft is an unsigned certificate that has passed the key checks and lint.
type Draft struct {
	Serial   serial.Number
	NotAfter time.Time
	Size     int // of the certificate, once it is signed

	holder id.Holder
	shard  Shard
	body   []byte
}

// Draft makes and checks a certificate's body. It records nothing.
func (a *Authority) Draft(r Request) (*Draft, error) {
	if err := keycheck.Check(r.PublicKey); err != nil {
		return nil, ErrWeakKey.Withf("%v", err)
	}
	is, now := a.current(r.Kind), a.base.Now()
	d := &Draft{Serial: newSerial(), NotAfter: notAfter(r, is, now), holder: r.Holder}
	if !d.NotAfter.After(now) {
		return nil, ErrTooLate
	}
	d.shard = Shard{is.ID, int(binary.BigEndian.Uint32(d.Serial.Bytes()[12:]) % uint32(a.settings.Shards))}
	var err error
	if d.body, err = a.body(r, is, d.Serial, d.shard, now, d.NotAfter); err != nil {
		return nil, fmt.Errorf("drafting a %s certificate: %w", r.Kind, err)
	}
	const signatureSize = 256
	unsigned := assemble(d.body, make([]byte, signatureSize))
	d.Size = len(unsigned)
	if err := lint(unsigned); err != nil {
		return nil, err
	}
	return d, nil
}

func bodyPlace(number serial.Number) string { return "certificates/" + number.String() }

// Reserve puts a draft on record. Its status is Reserved until SetStatus changes it.
func (a *Authority) Reserve(ctx context.Context, tx db.Tx, d *Draft) error {
	_, err := tx.Exec(ctx, `
		INSERT INTO certificates (serial, issuer_id, holder_id, shard, not_after, sealed_body, status)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		d.Serial, d.shard.Issuer, d.holder, d.shard.Number, d.NotAfter, a.base.Keys.Seal(bodyPlace(d.Serial), d.body), Reserved)
	if err != nil {
		return fmt.Errorf("recording %s: %w", d.Serial, err)
	}
	return nil
}

// A Signed certificate comes with its issuer's. Both are DER.
type Signed struct{ Certificate, Issuer []byte }

// Sign signs a reserved certificate, or returns it if it is signed already. It
// signs the body that it reads back outside any transaction, so nothing can be
// signed that is not committed, and all that is signed can be revoked.
func (a *Authority) Sign(ctx context.Context, number serial.Number) (Signed, error) {
	var issuerID string
	var status Status
	var sealed, signature []byte
	err := a.base.DB.QueryRow(ctx, `SELECT issuer_id, status, sealed_body, signature FROM certificates WHERE serial = $1`, number).
		Scan(&issuerID, &status, &sealed, &signature)
	if err != nil {
		return Signed{}, fmt.Errorf("loading %s: %w", number, err)
	}
	body, err := a.base.Keys.Open(bodyPlace(number), sealed)
	if err != nil {
		return Signed{}, err
	}
	is := a.Issuer(issuerID)
	if is == nil {
		return Signed{}, fmt.Errorf("the issuer %s of %s is not loaded", issuerID, number)
	}
	if signature == nil {
		if status != Reserved {
			return Signed{}, fmt.Errorf("%s is %s and will not be signed", number, status)
		}
		if signature, err = is.sign(body); err != nil {
			return Signed{}, fmt.Errorf("signing %s: %w", number, err)
		}
		if _, err := a.base.DB.Exec(ctx, `UPDATE certificates SET signature = $2 WHERE serial = $1`, number, signature); err != nil {
			return Signed{}, fmt.Errorf("storing the signature of %s: %w", number, err)
		}
	}
	return Signed{assemble(body, signature), is.Certificate.Raw}, nil
}

// sign checks its own work: a faulty RSA signature can give the key away.
func (is *Issuer) sign(body []byte) ([]byte, error) {
	digest := sha256.Sum256(body)
	signature, err := is.Key.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		return nil, err
	}
	if err := is.Certificate.CheckSignature(x509.SHA256WithRSA, body, signature); err != nil {
		return nil, err
	}
	return signature, nil
}
