package dbtest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/db/dbtest"
)

func TestMain(m *testing.M) { dbtest.Main(m) }

func connect(t *testing.T, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func TestParallelTestsGetTheirOwnDatabases(t *testing.T) {
	for i := range 8 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			if _, err := connect(t, dbtest.URL(t)).Exec(t.Context(), "CREATE TABLE same_name ()"); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestDatabaseIsDroppedDespiteOpenConnections(t *testing.T) {
	var name string
	t.Run("user", func(inner *testing.T) {
		name = connect(t, dbtest.URL(inner)).Config().Database
	})
	var exists bool
	err := connect(t, dbtest.URL(t)).QueryRow(t.Context(), "SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1)", name).Scan(&exists)
	if err != nil || exists {
		t.Fatalf("database %s: exists = %v, %v", name, exists, err)
	}
}

func TestManyConnections(t *testing.T) {
	url := dbtest.URL(t)
	const want = 280
	var last *pgx.Conn
	for range want {
		last = connect(t, url)
	}
	var got int
	err := last.QueryRow(t.Context(), "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND backend_type = 'client backend'").Scan(&got)
	if err != nil || got != want {
		t.Fatalf("%d connections, %v; want %d", got, err, want)
	}
}

// The test runs itself again, to watch Main from outside.
func TestMainKeepsTheExitCodeAndRemovesTheCluster(t *testing.T) {
	const marker = "INRO_DBTEST_CHILD"
	if os.Getenv(marker) != "" {
		entries := func() int { list, _ := os.ReadDir(os.TempDir()); return len(list) }
		before := entries()
		dbtest.URL(t)
		t.Fatalf("started lazily: %v", before == 0 && entries() > 0)
	}
	tmp := t.TempDir()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1", "TMPDIR="+tmp)
	out, err := cmd.CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 || !strings.Contains(string(out), "started lazily: true") {
		t.Fatalf("the failing run ended with %v:\n%s", err, out)
	}
	if left, err := os.ReadDir(tmp); err != nil || len(left) > 0 {
		t.Fatalf("left behind: %v, %v", left, err)
	}
}
