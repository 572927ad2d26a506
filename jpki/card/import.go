package card

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/textfile"
	"github.com/inro-pki/inro/jpki/card/internal/registerfile"
)

// ErrFile is the fault of a register file that cannot be imported.
var ErrFile = fault.New(fault.Refused, "register_file_invalid", "nothing was imported")

// An Import says what a file held.
type Import struct {
	Rows  int64
	Added int64 // certificates that were not in the register; a row has two
}

var errDryRun = errors.New("dry run")

// Import adds a CSV or JSON Lines file to the register, all or nothing. Rows
// that are there already are passed over. A certificate never changes holder.
func (r *Register) Import(ctx context.Context, by audit.Actor, file io.Reader, dryRun bool) (Import, error) {
	var result Import
	err := r.base.DB.InTx(ctx, func(tx db.Tx) error {
		err := db.Stage(ctx, tx, "incoming", `line bigint, kind text, serial text COLLATE "C", holder_id uuid`, func(add db.AddRow) error {
			return registerfile.Read(file, func(row registerfile.Row) error {
				result.Rows++
				holder := r.holderID(row.Holder)
				return errors.Join(add(row.Line, string(kind.Sign), string(row.Sign), holder), add(row.Line, string(kind.Auth), string(row.Auth), holder))
			})
		})
		if err != nil {
			return err
		}
		// Inserting before checking lets the primary key settle a race with another import.
		tag, err := tx.Exec(ctx, `
			INSERT INTO card_certificates (kind, serial, holder_id)
			SELECT kind, serial, holder_id FROM incoming ORDER BY kind, serial, line ON CONFLICT DO NOTHING`)
		if err != nil {
			return fmt.Errorf("adding to the card register: %w", err)
		}
		result.Added = tag.RowsAffected()
		if err := findConflicts(ctx, tx); err != nil {
			return err
		}
		if dryRun {
			return errDryRun
		}
		return r.base.Audit(ctx, tx, audit.Record{
			Actor: by, Action: "register.import", Detail: fmt.Sprintf("%d rows, %d new certificates", result.Rows, result.Added),
		})
	})
	_, badRows := errors.AsType[*registerfile.Errors](err)
	switch {
	case err == nil, errors.Is(err, errDryRun):
		return result, nil
	case badRows, errors.Is(err, registerfile.ErrNoHeader), errors.Is(err, registerfile.ErrNoRows), errors.Is(err, textfile.ErrUndecodable):
		return Import{}, ErrFile.Withf("%v", err)
	default:
		return Import{}, err
	}
}

func findConflicts(ctx context.Context, tx db.Tx) error {
	type conflict struct {
		Line   int
		Kind   kind.Kind
		Serial string
		Rival  *int // the line that gives the certificate to its registered holder
		Total  int
	}
	conflicts, err := db.List(ctx, tx, pgx.RowToStructByPos[conflict], `
		SELECT line, kind, serial,
			(SELECT min(line) FROM incoming o WHERE (o.kind, o.serial, o.holder_id) = (c.kind, c.serial, c.holder_id)), total
		FROM (
			SELECT i.line, i.kind, i.serial, r.holder_id, count(*) OVER () AS total
			FROM incoming i JOIN card_certificates r ON r.kind = i.kind AND r.serial = i.serial
			WHERE r.holder_id <> i.holder_id ORDER BY i.line, i.kind DESC LIMIT 20) c
		ORDER BY line, kind DESC`)
	if err != nil || len(conflicts) == 0 {
		return err
	}
	bad := &registerfile.Errors{Count: conflicts[0].Total}
	for _, c := range conflicts {
		where := "in the register"
		if c.Rival != nil {
			where = fmt.Sprintf("on line %d", *c.Rival)
		}
		bad.Lines = append(bad.Lines, registerfile.LineError{
			Line: c.Line, Message: fmt.Sprintf("%s_serial %s belongs to another holder %s", c.Kind, c.Serial, where),
		})
	}
	return bad
}
