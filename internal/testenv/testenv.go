// Package testenv finds what tests need from outside the repository. When it
// is absent the test skips, unless INRO_REQUIRE_PEERS is set: then it fails.
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Missing skips or fails the test because it lacks what is named.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("INRO_REQUIRE_PEERS") != "" {
		t.Fatalf("%s is missing, and INRO_REQUIRE_PEERS is set", what)
	}
	t.Skipf("%s is missing", what)
}

// Tool returns the path of an outside program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "the program "+name)
	}
	return path
}

// Data returns the path of a file or folder below INRO_REFERENCE_DATA.
func Data(t testing.TB, parts ...string) string {
	t.Helper()
	root := os.Getenv("INRO_REFERENCE_DATA")
	if root == "" {
		Missing(t, "INRO_REFERENCE_DATA")
	}
	return filepath.Join(append([]string{root}, parts...)...)
}

// OpenSSL runs openssl in dir and returns all that it printed.
func OpenSSL(t testing.TB, dir string, args ...string) (string, error) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Tool(t, "openssl"), args...) //nolint:gosec // the arguments are the test's own
	var out bytes.Buffer
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &out, &out
	err := cmd.Run()
	return out.String(), err
}

// NodeModule returns the folder of a package that npm ci has installed in testdata/peers.
func NodeModule(t testing.TB, name string) string {
	t.Helper()
	_, source, _, _ := runtime.Caller(0)
	path := filepath.Join(filepath.Dir(source), "..", "..", "testdata", "peers", "node_modules", name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the npm package "+name+" (run npm ci in testdata/peers)")
	}
	return path
}
