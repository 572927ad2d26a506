package cluster

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestKilledOwnerLeavesNothingRunning(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(newDir(t), strings.Repeat("long", 30))
	o := startOwner(t, dir, installedPrograms(t).dir)
	url := o.url(t)
	writeRow(t, url)
	client, err := pgx.Connect(t.Context(), url)
	check(t, err)
	defer client.Close(t.Context())

	family := o.kill(t)
	eventually(t, "its processes have ended", func() bool { return !anyAlive(t, family) })
	if alias := filepath.Dir(client.Config().Host); exists(alias) {
		t.Errorf("%s was left behind", alias)
	}
	wantRow(t, mustStart(t, dir).URL())
}

func TestKilledOwnerLeavesNoTemporaryCluster(t *testing.T) {
	t.Parallel()
	tmp := t.TempDir()
	o := startOwner(t, "", installedPrograms(t).dir, "TMPDIR="+tmp)
	wantAnswer(t, o.url(t), "SHOW fsync", "off")
	family := o.kill(t)
	eventually(t, "its processes have ended", func() bool { return !anyAlive(t, family) })
	if left, err := os.ReadDir(tmp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestKilledDuringInitdb(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	o := startOwner(t, dir, stuckInitdb(t))
	eventually(t, "initdb runs", func() bool { return exists(filepath.Join(dir, "data.new", "PG_VERSION")) })
	family := o.kill(t)

	// This Start does not wait for the old processes to end, so it must cope with them.
	writeRow(t, mustStart(t, dir).URL())
	eventually(t, "the old processes have ended", func() bool { return !anyAlive(t, family) })
}

func TestHalfMadeClusterIsDiscarded(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	check(t, os.MkdirAll(filepath.Join(dir, "data.new", "global"), 0o700))
	check(t, os.WriteFile(filepath.Join(dir, "data.new", "PG_VERSION"), []byte("15\n"), 0o600))
	writeRow(t, mustStart(t, dir).URL())
}

func TestKilledServerIsRestarted(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	c := mustStart(t, dir)
	writeRow(t, c.URL())
	pid := serverPID(t, dir)
	family := append(descendants(t, pid), pid)
	check(t, syscall.Kill(pid, syscall.SIGKILL))
	eventually(t, "the old processes have ended", func() bool { return !anyAlive(t, family) })
	eventually(t, "the server is back", func() bool {
		_, err := ask(t.Context(), c.URL(), "SELECT 1")
		return err == nil
	})
	wantRow(t, c.URL())
	check(t, c.Stop())
}

// After a reboot, the pid in PostgreSQL's files may belong to any live process.
func TestKilledTogetherAndPidReused(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	o := startOwner(t, dir, installedPrograms(t).dir)
	writeRow(t, o.url(t))
	pid := serverPID(t, dir)
	// Frozen, the owner cannot restart the server between the two kills.
	check(t, o.cmd.Process.Signal(syscall.SIGSTOP))
	check(t, syscall.Kill(pid, syscall.SIGKILL))
	o.kill(t)

	otherDir := newDir(t)
	other := mustStart(t, otherDir)
	for _, name := range []string{"postmaster.pid", socketName + ".lock"} {
		path := filepath.Join(dir, "data", name)
		reused := strings.Replace(readFile(t, path), strconv.Itoa(pid), strconv.Itoa(serverPID(t, otherDir)), 1)
		check(t, os.WriteFile(path, []byte(reused), 0o600))
	}
	wantRow(t, mustStart(t, dir).URL())
	check(t, other.Stop())
}

func TestCtrlCSparesTheServer(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	o := startOwner(t, dir, installedPrograms(t).dir)
	url := o.url(t)
	group := o.cmd.Process.Pid
	for _, pid := range descendants(t, group) {
		if got, _ := syscall.Getpgid(pid); got == group {
			t.Errorf("process %d is in the terminal's foreground group", pid)
		}
	}
	const sameServer = "SELECT pg_postmaster_start_time()"
	before, err := ask(t.Context(), url, sameServer)
	check(t, err)

	// This is what a terminal does on Ctrl-C.
	check(t, syscall.Kill(-group, syscall.SIGINT))
	o.line(t, "draining")
	wantAnswer(t, url, sameServer, before)

	family := descendants(t, group)
	if err := o.stop(); err != nil {
		t.Fatalf("stopping after Ctrl-C: %v", err)
	}
	if anyAlive(t, family) {
		t.Error("a process outlived its owner")
	}
}
