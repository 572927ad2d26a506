package revocation

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/semaphore"

	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/crl"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/jobs"
	"github.com/inro-pki/inro/internal/x509ext"
)

const (
	crlLifetime = 24 * time.Hour
	crlRefresh  = 6 * time.Hour
	// An expired certificate stays listed for a while, so that its revocation
	// reaches a CRL made after the expiry (RFC 5280 3.3).
	crlLinger = 2 * crlLifetime
)

// ErrNoCRL is the fault of asking for a CRL that no certificate can name.
var ErrNoCRL = fault.New(fault.NotFound, "crl_not_found", "there is no such CRL")

// A Publisher makes our CRLs, one for each shard of each issuer.
type Publisher struct {
	base base.Base
	ca   *ca.Authority
	// turns lets a crowd that wants a changed CRL wait without holding connections.
	turns *semaphore.Weighted
}

// NewPublisher republishes a CRL when its content changes and before it goes stale.
func NewPublisher(b base.Base, authority *ca.Authority) *Publisher {
	p := &Publisher{b, authority, semaphore.NewWeighted(2)}
	jobs.Handle(b.Jobs, func(ctx context.Context, job ca.ShardChanged) error {
		_, err := p.CRL(ctx, job.Shard)
		return err
	})
	b.Jobs.Every(10*time.Minute, "refresh our CRLs", p.refresh)
	return p
}

func (p *Publisher) refresh(ctx context.Context) error {
	due, err := db.List(ctx, p.base.DB, pgx.RowToStructByPos[ca.Shard],
		`SELECT issuer_id, shard FROM crls WHERE this_update < $1`, p.base.Now().Add(-crlRefresh))
	for _, shard := range due {
		_, failed := p.CRL(ctx, shard)
		err = errors.Join(err, failed)
	}
	return err
}

type published struct {
	number     int64
	thisUpdate time.Time
	der        []byte
}

// CRL returns a shard's CRL in DER. It shows every change committed before the
// call: if the stored one does not, a new one is published first.
func (p *Publisher) CRL(ctx context.Context, shard ca.Shard) ([]byte, error) {
	if !p.ca.HasShard(shard) {
		return nil, ErrNoCRL
	}
	last, current, err := p.load(ctx, p.base.DB, shard)
	if err != nil || current {
		return last.der, err
	}
	if err := p.turns.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer p.turns.Release(1)
	err = p.base.DB.InTx(ctx, func(tx db.Tx) error {
		if err := db.Lock(ctx, tx, fmt.Sprintf("crl/%s/%d", shard.Issuer, shard.Number)); err != nil {
			return err
		}
		if last, current, err = p.load(ctx, tx, shard); err != nil || current {
			return err
		}
		last, err = p.publish(ctx, tx, shard, last)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("publishing CRL %d of %s: %w", shard.Number, shard.Issuer, err)
	}
	return last.der, nil
}

func (p *Publisher) load(ctx context.Context, q db.Querier, shard ca.Shard) (last published, current bool, err error) {
	// Changes first: if there are none, whoever took them has committed their CRL.
	changed, err := p.ca.Changed(ctx, q, shard)
	if err != nil {
		return last, false, err
	}
	err = q.QueryRow(ctx, `SELECT number, this_update, der FROM crls WHERE issuer_id = $1 AND shard = $2`, shard.Issuer, shard.Number).
		Scan(&last.number, &last.thisUpdate, &last.der)
	if db.NoRows(err) {
		return last, false, nil
	}
	if err != nil {
		return last, false, fmt.Errorf("loading a CRL: %w", err)
	}
	return last, !changed && p.base.Now().Sub(last.thisUpdate) <= crlRefresh, nil
}

func (p *Publisher) publish(ctx context.Context, tx db.Tx, shard ca.Shard, last published) (published, error) {
	now := p.base.Now()
	records, err := p.ca.TakeListed(ctx, tx, shard, now.Add(-crlLinger))
	if err != nil {
		return published{}, err
	}
	// Taking the number from the clock keeps it rising even after a restore;
	// taking it from the last one, even if this replica's clock is behind.
	next := published{number: max(now.UnixMilli(), last.number+1), thisUpdate: now}
	if now.Before(last.thisUpdate) {
		next.thisUpdate = last.thisUpdate // verifiers choose among CRLs by date
	}
	point := x509ext.URI(p.ca.CRLURL(shard))
	list := &x509.RevocationList{
		Number: big.NewInt(next.number), ThisUpdate: next.thisUpdate, NextUpdate: next.thisUpdate.Add(crlLifetime),
		ExtraExtensions: []pkix.Extension{x509ext.IssuingDistributionPoint(point)},
	}
	for _, r := range records {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: r.Serial.Int(), RevocationTime: *r.RevokedAt, ReasonCode: int(r.Reason)})
	}
	is := p.ca.Issuer(shard.Issuer)
	if next.der, err = x509.CreateRevocationList(rand.Reader, list, is.Certificate, is.Key); err != nil {
		return published{}, err
	}
	if err := verifyCRL(next.der, is.Certificate, list, point); err != nil {
		return published{}, fmt.Errorf("the new CRL does not verify: %w", err)
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO crls (issuer_id, shard, number, this_update, der) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (issuer_id, shard) DO UPDATE SET number = $3, this_update = $4, der = $5`,
		shard.Issuer, shard.Number, next.number, next.thisUpdate, next.der)
	return next, err
}

// verifyCRL reads a CRL back as a verifier would, with a parser other than the
// one that wrote it, and compares it with what was meant.
func verifyCRL(der []byte, issuer *x509.Certificate, want *x509.RevocationList, point []byte) error {
	rest := want.RevokedCertificateEntries
	header, err := crl.Read(bytes.NewReader(der), []*x509.Certificate{issuer}, func(e crl.Entry) error {
		if len(rest) == 0 || e.Serial.Cmp(rest[0].SerialNumber) != 0 || e.Reason != rest[0].ReasonCode {
			return fmt.Errorf("unexpected entry %X", e.Serial)
		}
		rest = rest[1:]
		return nil
	})
	switch {
	case err != nil:
		return err
	case len(rest) > 0:
		return fmt.Errorf("%d entries are missing", len(rest))
	case header.Number == nil || header.Number.Cmp(want.Number) != 0:
		return errors.New("wrong number")
	case !slices.EqualFunc(header.Partition, [][]byte{point}, bytes.Equal):
		return errors.New("wrong distribution point")
	}
	return nil
}
