package revocation

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/crl"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/outbound"
)

const (
	downloadTimeout = 10 * time.Minute
	// undatedLifetime is how long a CRL without nextUpdate is believed. JPKI's are made daily.
	undatedLifetime = 48 * time.Hour
)

// A KeyHash names one generation of a CA: the SHA-256 of its public key.
type KeyHash []byte

// HashKey returns a CA certificate's KeyHash.
func HashKey(issuer *x509.Certificate) KeyHash {
	sum := sha256.Sum256(issuer.RawSubjectPublicKeyInfo)
	return sum[:]
}

// covered reports whether a current CRL would list the certificate if it were revoked.
func (c *Cards) covered(ctx context.Context, k kind.Kind, cert, issuer *x509.Certificate) (bool, error) {
	points, _ := crl.DistributionPoints(cert) // without them, only a complete CRL covers it
	source := c.sources.Of(k)
	signers := [][]byte{HashKey(issuer)}
	for _, a := range source.Anchors {
		if source.SharedCRLs && bytes.Equal(a.RawSubject, issuer.RawSubject) {
			signers = append(signers, HashKey(a))
		}
	}
	var covered bool
	err := c.base.DB.QueryRow(ctx, `
		SELECT EXISTS (SELECT FROM card_crls
		WHERE kind = $1 AND signer = ANY($2) AND (partition = '{}' OR partition && $3) AND next_update >= $4)`,
		k, signers, points, c.base.Now()).Scan(&covered)
	if err != nil {
		return false, fmt.Errorf("looking for a card's CRL: %w", err)
	}
	return covered, nil
}

// FetchCRLs reads every configured CRL. One that is refused raises an alarm and
// does not stop the others; only our own failures are errors.
func (c *Cards) FetchCRLs(ctx context.Context) error {
	var errs []error
	watch := func(source string, err error) (refused bool) {
		err = c.watch(ctx, source, err)
		if refused = fault.From(err) != nil; !refused {
			errs = append(errs, err)
		}
		return refused
	}
	for _, k := range kind.Both() {
		locations, alarmed := c.sources.Of(k).CRLs, false
		for _, location := range locations {
			alarmed = watch(string(k)+" CRL "+outbound.Name(location), c.fetch(ctx, k, location)) || alarmed
		}
		var missing error
		if len(locations) > 0 && !alarmed {
			missing = c.checkMissing(ctx, k)
		}
		watch(string(k)+" CRL partitions", missing)
	}
	return errors.Join(errs...)
}

func (c *Cards) fetch(ctx context.Context, k kind.Kind, location string) error {
	if outbound.IsURL(location) {
		return c.download(ctx, k, location)
	}
	paths, err := filepath.Glob(location)
	if err != nil || len(paths) == 0 {
		return errUnreachable.Withf("there is no such file")
	}
	var refused error
	for _, path := range paths {
		err := c.open(ctx, k, path)
		if f := fault.From(err); f != nil {
			refused = errors.Join(refused, f.Withf("%s: %s", filepath.Base(path), f.Detail))
		} else if err != nil {
			return err
		}
	}
	return refused
}

func (c *Cards) open(ctx context.Context, k kind.Kind, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return errUnreachable.Withf("%v", err)
	}
	defer file.Close()
	return c.take(ctx, k, path, file)
}

// download goes through a file, so that no transaction waits for the network.
func (c *Cards) download(ctx context.Context, k kind.Kind, url string) error {
	file, err := os.CreateTemp("", "inro-crl-")
	if err != nil {
		return errUnreachable.Withf("%v", err)
	}
	defer file.Close()
	if err := os.Remove(file.Name()); err != nil { // at once, so that a crash leaves nothing
		return err
	}
	if err := (outbound.Call{URL: url, Timeout: downloadTimeout, Limit: crl.MaxSize}).Do(ctx, file); err != nil {
		return errUnreachable.Withf("%v", err)
	}
	return c.take(ctx, k, outbound.Name(url), file)
}

// take reads a CRL twice: to verify it and then, if it is new, to store it.
func (c *Cards) take(ctx context.Context, k kind.Kind, source string, file io.ReadSeeker) error {
	read := func(each func(crl.Entry) error) (crl.Header, error) {
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return crl.Header{}, err
		}
		return crl.Read(file, c.sources.Of(k).Anchors, each)
	}
	header, err := read(func(crl.Entry) error { return nil })
	if header.NextUpdate.IsZero() {
		header.NextUpdate = header.ThisUpdate.Add(undatedLifetime)
	}
	switch now := c.base.Now(); {
	case errors.Is(err, crl.ErrBadSignature):
		return errBadlySigned.Withf("%v", err)
	case err != nil:
		return errUnreadable.Withf("%v", err)
	case header.OnlyCAs:
		return errUnreadable.Withf("it lists only CAs")
	case now.After(header.NextUpdate):
		return errStale.Withf("it was to be replaced by %s", header.NextUpdate.Format(time.RFC3339))
	case header.ThisUpdate.After(now.Add(skew)):
		return errStale.Withf("it is dated in the future, %s", header.ThisUpdate.Format(time.RFC3339))
	}
	if header.Partition == nil {
		header.Partition = [][]byte{}
	}
	return c.store(ctx, k, source, header, read)
}

// checkMissing notices a partition whose CRLs have stopped coming while every
// location looks well: a file that left a glob, or one put in another's place.
func (c *Cards) checkMissing(ctx context.Context, k kind.Kind) error {
	sources, err := db.List(ctx, c.base.DB, pgx.RowTo[string], `
		SELECT max(source) FROM card_crls WHERE kind = $1 GROUP BY partition HAVING max(next_update) < $2 ORDER BY 1`, k, c.base.Now())
	if err == nil && len(sources) > 0 {
		return errStale.Withf("partitions without a current CRL: %d, such as the one last read from %s", len(sources), sources[0])
	}
	return err
}

// ForgetStale stops expecting the partitions that have no current CRL. Their old
// CRLs are still refused, as stale, and the holds that they listed stay.
func (c *Cards) ForgetStale(ctx context.Context, by audit.Actor) error {
	return c.base.DB.InTx(ctx, func(tx db.Tx) error {
		tag, err := tx.Exec(ctx, `DELETE FROM card_crls WHERE next_update < $1`, c.base.Now())
		if err != nil {
			return fmt.Errorf("forgetting stale CRLs: %w", err)
		}
		return c.base.Audit(ctx, tx, audit.Record{Actor: by, Action: "card.crl_forget", Detail: fmt.Sprint(tag.RowsAffected(), " series")})
	})
}
