package revocation

import (
	"bytes"
	"context"
	"fmt"
	"math/big"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/crl"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
)

type crlReader func(each func(crl.Entry) error) (crl.Header, error)

// store makes a verified, current CRL the latest of its series, all or nothing.
func (c *Cards) store(ctx context.Context, k kind.Kind, source string, header crl.Header, read crlReader) error {
	return c.base.DB.InTx(ctx, func(tx db.Tx) error {
		if err := db.Lock(ctx, tx, "card-crls/"+string(k)); err != nil {
			return err
		}
		if isNew, err := follows(ctx, tx, k, header); err != nil || !isNew {
			return err
		}
		var series int32
		err := tx.QueryRow(ctx, `
			INSERT INTO card_crls (kind, signer, partition, number, this_update, next_update, digest, source)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
			ON CONFLICT (kind, signer, partition) DO UPDATE SET number = $4, this_update = $5, next_update = $6, digest = $7, source = $8
			RETURNING id`,
			k, []byte(HashKey(header.Signer)), header.Partition, pgtype.Numeric{Int: header.Number, Valid: header.Number != nil},
			header.ThisUpdate, header.NextUpdate, header.Digest[:], source).Scan(&series)
		if err != nil {
			return fmt.Errorf("recording a CRL: %w", err)
		}
		if err := stage(ctx, tx, header, read); err != nil {
			return err
		}
		asOf := c.notAfterNow(header.ThisUpdate)
		// Rows that are revoked already are left out, or each CRL would lock them all.
		listed, err := c.write(ctx, tx, `
			INSERT INTO card_statuses (kind, serial, status, reason, as_of, crl_id)
			SELECT DISTINCT ON (serial) $1::text, serial, status, reason, $2::timestamptz, $3::integer FROM listed
			WHERE NOT EXISTS (SELECT FROM card_statuses s WHERE s.kind = $1 AND s.serial = listed.serial AND s.status = 'revoked')
			ORDER BY serial, status DESC`+supersedes, k, asOf, series)
		if err != nil {
			return err
		}
		released, err := c.write(ctx, tx, `
			UPDATE card_statuses s SET status = 'good', reason = 0, as_of = $2, crl_id = NULL
			WHERE crl_id = $1 AND status = 'held' AND as_of <= $2 AND NOT EXISTS (SELECT FROM listed WHERE listed.serial = s.serial)`, series, asOf)
		if err != nil {
			return err
		}
		return c.base.Audit(ctx, tx, audit.Record{
			Actor: audit.System, Action: "card.crl", Object: source,
			Detail: fmt.Sprintf("%d entries, %d held or newly revoked, %d released", header.Entries, listed, released),
		})
	})
}

// follows reports whether a CRL is newer than the last of its series. It fails
// if it is older, or another one under the same number.
func follows(ctx context.Context, tx db.Tx, k kind.Kind, header crl.Header) (bool, error) {
	var numberText *string
	var thisUpdate time.Time
	var digest []byte
	err := tx.QueryRow(ctx, `SELECT number::text, this_update, digest FROM card_crls WHERE kind = $1 AND signer = $2 AND partition = $3`,
		k, []byte(HashKey(header.Signer)), header.Partition).Scan(&numberText, &thisUpdate, &digest)
	switch {
	case db.NoRows(err):
		return true, nil
	case err != nil:
		return false, fmt.Errorf("loading the last CRL: %w", err)
	case bytes.Equal(digest, header.Digest[:]):
		return false, nil
	case header.ThisUpdate.Before(thisUpdate):
		return false, errRolledBack.Withf("it is dated %s, and the last was %s", header.ThisUpdate.Format(time.RFC3339), thisUpdate.UTC().Format(time.RFC3339))
	case numberText == nil:
		return true, nil
	}
	if last, _ := new(big.Int).SetString(*numberText, 10); header.Number == nil || header.Number.Cmp(last) <= 0 {
		return false, errRolledBack.Withf("its number is %v, and the last was %v", header.Number, last)
	}
	return true, nil
}

// stage copies a CRL's entries into the temporary table "listed".
func stage(ctx context.Context, tx db.Tx, verified crl.Header, read crlReader) error {
	return db.Stage(ctx, tx, "listed", `serial text COLLATE "C", status text, reason smallint`, func(add db.AddRow) error {
		header, err := read(func(e crl.Entry) error {
			const removeFromCRL = 8
			if number, err := serial.FromInt(e.Serial); err == nil && e.Reason != removeFromCRL { // no card has any other serial
				status := listedAs(e.Reason)
				return add(string(number), string(status.Status), int16(status.Reason))
			}
			return nil
		})
		if err == nil && header.Digest != verified.Digest {
			return errUnreadable.Withf("the file changed while it was read")
		}
		return err
	})
}
