package db

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// AddRow takes one row's values, in the order of the columns.
type AddRow func(values ...any) error

// Stage creates a table that lasts until tx ends, and copies into it the rows
// that fill adds, holding only a few thousand in memory. The name and the
// column definitions are constants of the caller.
func Stage(ctx context.Context, tx Tx, name, definitions string, fill func(AddRow) error) error {
	if _, err := tx.Exec(ctx, `CREATE TEMPORARY TABLE `+name+` (`+definitions+`) ON COMMIT DROP`); err != nil {
		return fmt.Errorf("creating %s: %w", name, err)
	}
	columns, err := List(ctx, tx, pgx.RowTo[string], `SELECT attname FROM pg_attribute WHERE attrelid = $1::text::regclass AND attnum > 0 ORDER BY attnum`, name)
	if err != nil {
		return fmt.Errorf("describing %s: %w", name, err)
	}
	const batchSize = 8192
	var batch [][]any
	flush := func() error {
		if _, err := tx.CopyFrom(ctx, pgx.Identifier{name}, columns, pgx.CopyFromRows(batch)); err != nil {
			return fmt.Errorf("filling %s: %w", name, err)
		}
		batch = batch[:0]
		return nil
	}
	err = fill(func(values ...any) error {
		if batch = append(batch, values); len(batch) < batchSize {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	if err := flush(); err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `ANALYZE `+name)
	return err
}
