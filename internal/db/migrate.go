package db

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"

	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
)

// A Schema is a folder of numbered SQL migrations.
type Schema struct {
	Files        fs.FS
	VersionTable string
}

// Migrate brings the schemas and the job queue's tables up to date. Replicas
// that start together take turns. A database from a later release is refused.
func (d *DB) Migrate(ctx context.Context, schemas ...Schema) error {
	// The transaction only holds the lock; migrations commit one by one beside it.
	return d.InTx(ctx, func(lock Tx) error {
		if err := Lock(ctx, lock, "migrate"); err != nil {
			return err
		}
		for _, schema := range schemas {
			if err := d.apply(ctx, schema); err != nil {
				return fmt.Errorf("migrating the database: %w", err)
			}
		}
		queue, err := rivermigrate.New(riverpgxv5.New(d.Pool), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
		if err == nil {
			_, err = queue.Migrate(ctx, rivermigrate.DirectionUp, nil)
		}
		if err != nil {
			return fmt.Errorf("migrating the job queue: %w", err)
		}
		return nil
	})
}

func (d *DB) apply(ctx context.Context, schema Schema) error {
	conn := stdlib.OpenDBFromPool(d.Pool)
	defer conn.Close()
	provider, err := goose.NewProvider(goose.DialectPostgres, conn, schema.Files,
		goose.WithTableName(schema.VersionTable), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	current, latest, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if current > latest {
		return fmt.Errorf("its schema is version %d and this program knows only %d: run a newer Inro", current, latest)
	}
	_, err = provider.Up(ctx)
	return err
}
