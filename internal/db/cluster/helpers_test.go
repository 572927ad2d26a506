package cluster

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/inro-pki/inro/internal/testenv"
)

// offline has the installed programs and no cache, so it can never download.
func offline() sources { return sources{installed: defaultSources().installed} }

func installedPrograms(t *testing.T) programs {
	t.Helper()
	as, err := serverAccount()
	check(t, err)
	found, _ := survey(t.Context(), offline().installed, as)
	p, ok := choose(found, anyMajor)
	if !ok {
		testenv.Missing(t, "an installed PostgreSQL server")
	}
	return p
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got the error %v, want one with %q", err, part)
		}
	}
	if strings.Contains(err.Error(), "\n") {
		t.Errorf("the error is not one line: %q", err)
	}
}

// newDir returns a path that does not exist yet, below a 0700 directory.
func newDir(t *testing.T) string {
	t.Helper()
	home := t.TempDir()
	check(t, os.Chmod(home, 0o700))
	return filepath.Join(home, "db")
}

// publicDir returns a directory that every user can read, whatever TMPDIR is.
func publicDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("/tmp", "inro-test-") //nolint:usetesting // t.TempDir is private
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	check(t, os.Chmod(dir, 0o755))
	return dir
}

// scripted returns a directory of server programs that are shell scripts.
func scripted(t *testing.T, initdb, postgres string) string {
	t.Helper()
	dir := publicDir(t)
	writeProgram(t, filepath.Join(dir, "initdb"), []byte("#!/bin/sh\n"+initdb+"\n"))
	writeProgram(t, filepath.Join(dir, "postgres"), []byte("#!/bin/sh\n"+postgres+"\n"))
	return dir
}

// writeProgram writes from another process. A file that this one had open could
// be inherited by a parallel test's fork, and then be too busy to execute.
func writeProgram(t *testing.T, path string, content []byte) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "/bin/sh", "-c", `cat >"$0" && chmod 755 "$0"`, path)
	cmd.Stdin = strings.NewReader(string(content))
	check(t, cmd.Run())
}

// stuckInitdb returns the installed programs, but with an initdb that never ends.
func stuckInitdb(t *testing.T) string {
	t.Helper()
	p := installedPrograms(t)
	return scripted(t, `'`+p.path("initdb")+`' "$@" && sleep 600`, `exec '`+p.path("postgres")+`' "$@"`)
}

func mustStart(t *testing.T, dir string) *Cluster {
	t.Helper()
	installedPrograms(t)
	return mustStartFrom(t, dir, offline())
}

func mustStartFrom(t *testing.T, dir string, from sources) *Cluster {
	t.Helper()
	c, err := start(t.Context(), dir, options{sources: from})
	check(t, err)
	t.Cleanup(func() { _ = c.Stop() })
	return c
}

func startError(t *testing.T, dir string, from sources) error {
	t.Helper()
	c, err := start(t.Context(), dir, options{sources: from})
	if err == nil {
		t.Fatalf("Start succeeded (Stop: %v)", c.Stop())
	}
	return err
}

// ask runs statements and returns the last value that they yield.
func ask(ctx context.Context, url, sql string) (string, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return "", err
	}
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return "", err
	}
	defer conn.Close(ctx)
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[len(results)-1].Rows[0][0]), nil
}

func wantAnswer(t *testing.T, url, sql, want string) {
	t.Helper()
	if got, err := ask(t.Context(), url, sql); err != nil || got != want {
		t.Fatalf("%s: got %q, %v; want %q", sql, got, err, want)
	}
}

func writeRow(t *testing.T, url string) {
	t.Helper()
	wantAnswer(t, url, "CREATE TABLE kept AS SELECT '印籠' AS word; TABLE kept", "印籠")
}

func wantRow(t *testing.T, url string) {
	t.Helper()
	wantAnswer(t, url, "TABLE kept", "印籠")
}

// eventually has a deadline only so that a failure says what never happened.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func readFile(t *testing.T, parts ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(parts...))
	check(t, err)
	return string(text)
}

func serverPID(t *testing.T, dir string) int {
	t.Helper()
	first, _, _ := strings.Cut(readFile(t, dir, "data", "postmaster.pid"), "\n")
	pid, err := strconv.Atoi(first)
	check(t, err)
	return pid
}

// liveProcesses maps each process that is not a zombie to its parent.
func liveProcesses(t *testing.T) map[int]int {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Tool(t, "ps"), "-A", "-o", "pid=", "-o", "ppid=", "-o", "stat=").Output()
	check(t, err)
	parents := map[int]int{}
	for line := range strings.Lines(string(out)) {
		if f := strings.Fields(line); len(f) == 3 && !strings.HasPrefix(f[2], "Z") {
			pid, _ := strconv.Atoi(f[0])
			parents[pid], _ = strconv.Atoi(f[1])
		}
	}
	return parents
}

// descendants fails the test if there are none, which would prove nothing.
func descendants(t *testing.T, root int) []int {
	t.Helper()
	parents, family := liveProcesses(t), []int{root}
	for i := 0; i < len(family); i++ {
		for pid, parent := range parents {
			if parent == family[i] {
				family = append(family, pid)
			}
		}
	}
	if len(family) == 1 {
		t.Fatalf("process %d has no children", root)
	}
	return family[1:]
}

func anyAlive(t *testing.T, pids []int) bool {
	t.Helper()
	live := liveProcesses(t)
	for _, pid := range pids {
		if _, ok := live[pid]; ok {
			return true
		}
	}
	return false
}
