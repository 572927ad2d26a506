package cluster

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestStartStopReopen(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	c := mustStart(t, dir)
	wantAnswer(t, c.URL(), "SELECT current_database()", "inro")
	wantAnswer(t, c.URL(), "SHOW server_encoding", "UTF8")
	wantAnswer(t, c.URL(), "SELECT datcollate || datctype FROM pg_database WHERE datname = 'inro'", "CC")
	for _, setting := range []string{"fsync", "synchronous_commit", "full_page_writes", "data_checksums"} {
		wantAnswer(t, c.URL(), "SHOW "+setting, "on")
	}
	writeRow(t, c.URL())

	idle, err := pgx.Connect(t.Context(), c.URL())
	check(t, err)
	defer idle.Close(t.Context())
	pid := serverPID(t, dir)
	family := append(descendants(t, pid), pid)
	check(t, c.Stop())
	if anyAlive(t, family) {
		t.Error("a process outlived Stop")
	}
	check(t, c.Stop())

	wantRow(t, mustStart(t, dir).URL())
	if log := readFile(t, dir, "postgres.log"); !strings.Contains(log, "database system was shut down at") {
		t.Errorf("the shutdown was not clean:\n%s", log)
	}
}

func TestAwkwardPaths(t *testing.T) {
	t.Parallel()
	for name, path := range map[string]string{
		"long":        strings.Repeat(strings.Repeat("x", 150)+"/", 4),
		"Japanese":    "印籠 a+b&c%",
		"punctuation": `a,b 'c' "d" $e \f`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			home := publicDir(t)
			check(t, os.Chmod(home, 0o700))
			c := mustStart(t, filepath.Join(home, path))
			writeRow(t, c.URL())
			config, err := pgx.ParseConfig(c.URL())
			check(t, err)
			check(t, c.Stop())
			if !strings.HasPrefix(config.Host, home) && exists(filepath.Dir(config.Host)) {
				t.Errorf("the socket's alias %s outlived Stop", config.Host)
			}
		})
	}
}

func TestRelativePathInAnUnhelpfulEnvironment(t *testing.T) {
	t.Chdir(t.TempDir())
	longTemp := filepath.Join(t.TempDir(), strings.Repeat("t", 120))
	check(t, os.Mkdir(longTemp, 0o700))
	for name, value := range map[string]string{
		"TMPDIR": longTemp, "LC_ALL": "ja_JP.eucJP", "PGDATA": "elsewhere", "PGPORT": "1",
		"PGHOST": longTemp, "PGUSER": "other", "PGDATABASE": "other", "PGSSLMODE": "require",
	} {
		t.Setenv(name, value)
	}
	dir := strings.Repeat("r", 110)
	c := mustStart(t, dir)
	if !exists(filepath.Join(dir, "data", "PG_VERSION")) {
		t.Error("the cluster is not below the working directory")
	}
	t.Chdir("/")
	writeRow(t, c.URL())
	check(t, c.Stop())
}

func TestSecondStartIsRefused(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	first := mustStart(t, dir)
	if err := startError(t, dir, offline()); !errors.Is(err, ErrInUse) {
		t.Errorf("in the same process: got %v, want ErrInUse", err)
	}
	startOwner(t, dir, installedPrograms(t).dir).line(t, "starting PostgreSQL in "+dir+": already in use")
	writeRow(t, first.URL())
}

func TestContextBoundsOnlyTheStart(t *testing.T) {
	t.Parallel()
	dir, stuck := newDir(t), sources{installed: []string{stuckInitdb(t)}}
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() {
		_, err := start(ctx, dir, options{sources: stuck})
		result <- err
	}()
	eventually(t, "initdb runs", func() bool { return exists(filepath.Join(dir, "data.new", "PG_VERSION")) })
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the context's error", err)
	}

	ctx, cancel = context.WithCancel(t.Context())
	c, err := start(ctx, dir, options{sources: offline()})
	cancel()
	check(t, err)
	t.Cleanup(func() { check(t, c.Stop()) })
	writeRow(t, c.URL())
}

func TestFailuresNameTheirCause(t *testing.T) {
	t.Parallel()
	failing := scripted(t, "echo no space left >&2; exit 1", "echo 'postgres (PostgreSQL) 16.1'")
	dir := newDir(t)
	wantError(t, startError(t, dir, sources{installed: []string{failing}}), "initdb failed", "no space left")
	wantError(t, startError(t, "", offline()), "no directory")

	c := mustStart(t, dir)
	writeRow(t, c.URL())
	check(t, c.Stop())
	for _, damage := range []struct{ file, content, want string }{
		{"postgresql.conf", "no_such_setting = 1\n", "no_such_setting"},
		{"pg_hba.conf", "local all all reject\n", "refuses connections"},
		{"PG_VERSION", "", "no major version"},
	} {
		path := filepath.Join(dir, "data", damage.file)
		intact := readFile(t, path)
		check(t, os.WriteFile(path, []byte(damage.content), 0o600))
		wantError(t, startError(t, dir, offline()), damage.want)
		check(t, os.WriteFile(path, []byte(intact), 0o600))
	}
	wantRow(t, mustStart(t, dir).URL())
}
