package cluster

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

// releaseJar packs the installed initdb and postgres as a release is packed: a
// tar.xz in a jar. What lies beside their bin directory is only linked to.
func releaseJar(t *testing.T) []byte {
	t.Helper()
	postgres, err := filepath.EvalSymlinks(installedPrograms(t).path("postgres"))
	check(t, err)
	bin := filepath.Dir(postgres)

	var archive bytes.Buffer
	tw := tar.NewWriter(&archive)
	for _, name := range []string{"initdb", "postgres"} {
		content := readFile(t, bin, name)
		check(t, tw.WriteHeader(&tar.Header{Name: "bin/" + name, Mode: 0o755, Size: int64(len(content))}))
		_, err := tw.Write([]byte(content))
		check(t, err)
	}
	for _, name := range []string{"lib", "lib64", "share"} {
		check(t, tw.WriteHeader(&tar.Header{Typeflag: tar.TypeSymlink, Name: name, Linkname: filepath.Join(bin, "..", name)}))
	}
	check(t, tw.Close())

	var jar bytes.Buffer
	zw := zip.NewWriter(&jar)
	xz := exec.CommandContext(t.Context(), testenv.Tool(t, "xz"), "-0")
	xz.Stdin = &archive
	xz.Stdout, err = zw.CreateHeader(&zip.FileHeader{Name: "postgres.txz"})
	check(t, err)
	check(t, xz.Run())
	check(t, zw.Close())
	return jar.Bytes()
}

// mockRepository returns sources with nothing installed and a loopback repository.
func mockRepository(t *testing.T, handler http.HandlerFunc) (sources, *httptest.Server) {
	t.Helper()
	t.Setenv("TMPDIR", t.TempDir()) // the library leaves an empty log there
	repository := httptest.NewServer(handler)
	t.Cleanup(repository.Close)
	return sources{cache: filepath.Join(publicDir(t), "cache"), repository: repository.URL}, repository
}

func serving(jar []byte, sum [sha256.Size]byte) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, ".sha256") {
			fmt.Fprintf(w, "%x", sum)
		} else {
			_, _ = w.Write(jar)
		}
	}
}

func TestFetchOnceAndRun(t *testing.T) {
	jar := releaseJar(t)
	from, repository := mockRepository(t, serving(jar, sha256.Sum256(jar)))
	defer syscall.Umask(syscall.Umask(0o077))
	// What a killed download leaves.
	check(t, os.MkdirAll(filepath.Join(from.cache, "staging", "unpacked", "bin"), 0o700))
	check(t, os.WriteFile(filepath.Join(from.cache, "staging", "unpacked", "bin", "pg_ctl"), nil, 0o700))

	dir := newDir(t)
	c := mustStartFrom(t, dir, from)
	writeRow(t, c.URL())
	if started := readFile(t, dir, "data", "postmaster.opts"); !strings.Contains(started, from.cache) {
		t.Errorf("the server is not the fetched one: %s", started)
	}
	check(t, c.Stop())

	repository.Close()
	wantRow(t, mustStartFrom(t, dir, from).URL())
}

func TestFetchFailureSaysWhatToInstall(t *testing.T) {
	junk := []byte("not an archive")
	for want, handler := range map[string]http.HandlerFunc{
		"no version found":       http.NotFound,
		"checksums do not match": serving(junk, sha256.Sum256(nil)),
		"not a valid zip":        serving(junk, sha256.Sum256(junk)),
		"unable to connect":      func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		t.Run(want, func(t *testing.T) {
			from, _ := mockRepository(t, handler)
			wantError(t, startError(t, newDir(t), from), want, "apt install postgresql", "--database")
			if exists(from.cacheOf(newestFetchable)) {
				t.Error("the failed download is in the cache")
			}
		})
	}
}

func TestFetchAsksForTheClustersVersion(t *testing.T) {
	paths := make(chan string, 1)
	from, _ := mockRepository(t, func(w http.ResponseWriter, r *http.Request) {
		paths <- r.URL.Path
		http.NotFound(w, r)
	})
	_, err := from.find(t.Context(), 16, account{})
	wantError(t, err, "needs PostgreSQL 16", "no version found")
	if path := <-paths; !strings.Contains(path, "/16.") {
		t.Errorf("asked for %s", path)
	}
}

func TestFetchCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	from, _ := mockRepository(t, func(http.ResponseWriter, *http.Request) {
		cancel()
		<-t.Context().Done()
		panic(http.ErrAbortHandler)
	})
	if _, err := from.find(ctx, anyMajor, account{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}
