package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// maintenanceDatabase is the one that initdb makes.
const maintenanceDatabase = "postgres"

// cannotConnectNow is the SQLSTATE of a server that is starting or recovering.
const cannotConnectNow = "57P03"

// accepting reports whether the server takes connections. It returns an error
// only for a refusal that waiting will not cure.
func accepting(ctx context.Context, sock *socket) (bool, error) {
	config, err := pgconn.ParseConfig(sock.url(maintenanceDatabase))
	if err != nil {
		return false, fmt.Errorf("configuring the connection: %w", err)
	}
	conn, err := pgconn.ConnectConfig(ctx, config)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code != cannotConnectNow {
		return false, fmt.Errorf("the server refuses connections: %w", refusal)
	}
	if err == nil {
		_ = conn.Close(ctx)
	}
	return err == nil, nil
}

// ensureDatabase runs at every start, since the first may have been cut short.
func ensureDatabase(ctx context.Context, sock *socket) error {
	conn, err := pgx.Connect(ctx, sock.url(maintenanceDatabase))
	if err != nil {
		return fmt.Errorf("connecting: %w", err)
	}
	defer conn.Close(ctx)

	var exists bool
	err = conn.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)", database).Scan(&exists)
	if err == nil && !exists {
		_, err = conn.Exec(ctx, "CREATE DATABASE "+database)
	}
	if err != nil {
		return fmt.Errorf("creating the database %s: %w", database, err)
	}
	return nil
}
