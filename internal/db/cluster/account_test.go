package cluster

import (
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

// nobody returns the ids of that account, which only root can take.
func nobody(t *testing.T) *syscall.Credential {
	t.Helper()
	if os.Geteuid() != 0 || runtime.GOOS != "linux" {
		testenv.Missing(t, "root on Linux")
	}
	u, err := user.Lookup("nobody")
	check(t, err)
	uid, err := strconv.Atoi(u.Uid)
	check(t, err)
	gid, err := strconv.Atoi(u.Gid)
	check(t, err)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// publicTestBinary returns a copy of this program that any user can run.
func publicTestBinary(t *testing.T) string {
	t.Helper()
	path := filepath.Join(publicDir(t), "cluster.test")
	writeProgram(t, path, []byte(readFile(t, os.Args[0])))
	return path
}

func runAs(t *testing.T, who *syscall.Credential, env []string, program string, args ...string) (string, error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = "/", append(append(os.Environ(), "LC_ALL=C"), env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: who}
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func wantDenied(t *testing.T, who *syscall.Credential, program string, args ...string) {
	t.Helper()
	out, err := runAs(t, who, []string{roleVariable + "=client"}, program, args...)
	lower := strings.ToLower(out)
	if denied := strings.Contains(lower, "permission denied") || strings.Contains(lower, "not permitted"); err == nil || !denied {
		t.Errorf("uid %d ran %s %v: %v, %q; want it denied", who.Uid, program, args, err, out)
	}
}

func TestOnlyAPrivateSocket(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	check(t, os.Mkdir(dir, 0o700))
	check(t, os.Chmod(dir, 0o777))
	c := mustStart(t, dir)
	wantAnswer(t, c.URL(), "SHOW listen_addresses", "")
	for _, name := range []string{".", "data", "data/" + socketName, "postgres.log"} {
		info, err := os.Stat(filepath.Join(dir, name))
		check(t, err)
		if info.Mode()&0o077 != 0 {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
}

func TestLogQuotesNoRows(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	_, err := ask(t.Context(), mustStart(t, dir).URL(),
		"CREATE TABLE holders (name text PRIMARY KEY); INSERT INTO holders VALUES ('Yamada'), ('Yamada')")
	wantError(t, err, "duplicate key")
	if log := readFile(t, dir, "postgres.log"); !strings.Contains(log, "duplicate key") || strings.Contains(log, "Yamada") {
		t.Errorf("want the error without the row:\n%s", log)
	}
}

func TestRootsServerIsClosedToOtherUsers(t *testing.T) {
	t.Parallel()
	other, client := nobody(t), publicTestBinary(t)
	for _, name := range []string{"short", strings.Repeat("long", 30)} {
		dir := filepath.Join(publicDir(t), name)
		c := mustStart(t, dir)
		pid := strconv.Itoa(serverPID(t, dir))
		wantDenied(t, other, client, c.URL())
		wantDenied(t, other, "ls", "/proc/"+pid+"/cwd/")
		wantDenied(t, other, "/bin/sh", "-c", "kill -0 "+pid)

		uid, err := ownerOf("/proc/" + pid)
		check(t, err)
		if u, err := user.LookupId(strconv.Itoa(uid)); err == nil {
			t.Errorf("the server shares the account %s", u.Username)
		}
	}
}

func TestRootsInitdbIsClosedToNobody(t *testing.T) {
	t.Parallel()
	other, dir := nobody(t), newDir(t)
	o := startOwner(t, dir, stuckInitdb(t))
	eventually(t, "initdb runs", func() bool { return exists(filepath.Join(dir, "data.new", "PG_VERSION")) })
	checked := 0
	for pid, parent := range liveProcesses(t) {
		proc := "/proc/" + strconv.Itoa(pid)
		if uid, _ := ownerOf(proc); parent == o.cmd.Process.Pid && uid == int(other.Uid) {
			wantDenied(t, other, "ls", proc+"/fd/3/")
			checked++
		}
	}
	if checked == 0 {
		t.Error("found no initdb with the uid of nobody")
	}
	family := o.kill(t)
	eventually(t, "initdb has ended", func() bool { return !anyAlive(t, family) })
}

func TestRootReopensARestoredCopy(t *testing.T) {
	t.Parallel()
	nobody(t)
	dir := newDir(t)
	c := mustStart(t, dir)
	writeRow(t, c.URL())
	check(t, c.Stop())

	// The copy belongs to root, and is readable by all.
	restored := newDir(t)
	check(t, os.CopyFS(restored, os.DirFS(dir)))
	wantRow(t, mustStart(t, restored).URL())
}

func TestRootRefusesAnotherUsersDirectory(t *testing.T) {
	t.Parallel()
	other, dir := nobody(t), t.TempDir()
	check(t, os.Chown(dir, int(other.Uid), int(other.Gid)))
	wantError(t, startError(t, dir, offline()), "run Inro as its owner")
	if left, err := fs.ReadDir(os.DirFS(dir), "."); err != nil || len(left) > 0 {
		t.Errorf("root left %v, %v", left, err)
	}
}

func TestAsOrdinaryUser(t *testing.T) {
	t.Parallel()
	other := nobody(t)
	installedPrograms(t)
	home := publicDir(t)
	check(t, os.Chown(home, int(other.Uid), int(other.Gid)))
	check(t, os.Chmod(home, 0o700))
	tests := []string{"TestStartStopReopen", "TestKilledOwnerLeavesNothingRunning", "TestKilledDuringInitdb", "TestOnlyAPrivateSocket"}
	out, err := runAs(t, other, []string{"HOME=" + home, "TMPDIR=" + home}, publicTestBinary(t), "-test.v", "-test.run="+strings.Join(tests, "|"))
	for _, name := range tests {
		if err != nil || !strings.Contains(out, "--- PASS: "+name) {
			t.Fatalf("%s did not pass: %v\n%s", name, err, out)
		}
	}
}
