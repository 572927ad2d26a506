package cluster

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func claiming(t *testing.T, version string) string {
	t.Helper()
	return scripted(t, "exit 1", "echo 'postgres (PostgreSQL) "+version+"'")
}

func TestChoiceOfPrograms(t *testing.T) {
	t.Parallel()
	broken := scripted(t, "exit 1", "echo libicu not found; exit 127")
	v9, v15, v17 := claiming(t, "9.6.24"), claiming(t, "15.4 (Debian 15.4-1)"), claiming(t, "17beta1")
	from := sources{installed: []string{t.TempDir(), broken, v9, v15, v17, claiming(t, "17.2")}}
	for want, dir := range map[major]string{anyMajor: v17, 15: v15, 17: v17} {
		if got, err := from.find(t.Context(), want, account{}); err != nil || got.dir != dir {
			t.Errorf("for version %d: got %v, %v; want %s", want, got, err, dir)
		}
	}

	_, err := sources{installed: []string{broken, v9}}.find(t.Context(), anyMajor, account{})
	wantError(t, err, "14 or later", "libicu not found", "apt install postgresql")
}

func TestPathIsSearchedExceptItsRelativeEntries(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", ".:bin:"+dir)
	got := defaultSources().installed
	if got[0] != dir || slices.Contains(got, ".") || slices.Contains(got, "bin") {
		t.Errorf("searching %v", got)
	}
}

func TestClusterNeedsItsOwnVersion(t *testing.T) {
	t.Parallel()
	dir := newDir(t)
	check(t, os.MkdirAll(filepath.Join(dir, "data"), 0o700))
	check(t, os.WriteFile(filepath.Join(dir, "data", "PG_VERSION"), []byte("16\n"), 0o600))
	wantError(t, startError(t, dir, sources{installed: []string{claiming(t, "17.2")}}),
		"needs PostgreSQL 16", "has version 17", "apt install postgresql-16")
	wantError(t, startError(t, dir, sources{}), "needs PostgreSQL 16", "apt install postgresql-16")
	if got := readFile(t, dir, "data", "PG_VERSION"); got != "16\n" {
		t.Errorf("the cluster was replaced by one of version %q", got)
	}
}
