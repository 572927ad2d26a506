package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	embeddedpostgres "github.com/fergusstrange/embedded-postgres"
)

const (
	newestFetchable major = 18
	fetchPatience         = 15 * time.Minute
)

var releases = map[major]embeddedpostgres.PostgresVersion{
	14: embeddedpostgres.V14,
	15: embeddedpostgres.V15,
	16: embeddedpostgres.V16,
	17: embeddedpostgres.V17,
	18: embeddedpostgres.V18,
}

// defaultCache returns "" for a user without a home directory. Root's cache is
// outside its home, because PostgreSQL finds its own files by their real path
// and root's server account must be able to follow that.
func defaultCache() string {
	if os.Geteuid() == 0 {
		return "/var/cache/inro-postgresql"
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "inro-postgresql")
}

func (s sources) cacheOf(m major) string { return filepath.Join(s.cache, strconv.Itoa(int(m))) }

func (s sources) cachedDirs() []string {
	if s.cache == "" {
		return nil
	}
	var dirs []string
	for m := range releases {
		dirs = append(dirs, filepath.Join(s.cacheOf(m), "bin"))
	}
	return dirs
}

// fetch downloads the programs into the cache, where they appear whole or not at all.
func (s sources) fetch(ctx context.Context, want major, as account) (programs, error) {
	if want == anyMajor {
		want = newestFetchable
	}
	if _, ok := releases[want]; !ok {
		return programs{}, fmt.Errorf("no download of version %d is known", want)
	}
	if s.cache == "" {
		return programs{}, errors.New("there is no cache directory, because HOME is not set")
	}
	ctx, cancel := context.WithTimeoutCause(ctx, fetchPatience, fmt.Errorf("the download took more than %s", fetchPatience))
	defer cancel()

	// The library takes no context, so a cancelled download is left to end alone.
	result := make(chan error, 1)
	go func() { result <- s.fillCache(ctx, want) }()
	select {
	case <-ctx.Done():
		return programs{}, context.Cause(ctx)
	case err := <-result:
		if err != nil {
			return programs{}, err
		}
	}
	return probe(ctx, filepath.Join(s.cacheOf(want), "bin"), as)
}

func (s sources) fillCache(ctx context.Context, m major) error {
	if err := os.MkdirAll(s.cache, 0o700); err != nil {
		return fmt.Errorf("creating the cache: %w", err)
	}
	if err := os.Chmod(s.cache, 0o755); err != nil { //nolint:gosec // root's server account runs these programs
		return fmt.Errorf("opening the cache to the server: %w", err)
	}
	lock, err := awaitLock(ctx, filepath.Join(s.cache, "fetch.lock"))
	if err != nil {
		return fmt.Errorf("waiting for another download: %w", err)
	}
	defer lock.Close()
	if _, err := os.Stat(s.cacheOf(m)); err == nil {
		return nil
	}

	staging := filepath.Join(s.cache, "staging")
	if err := os.RemoveAll(staging); err != nil {
		return fmt.Errorf("removing an unfinished download: %w", err)
	}
	if err := os.Mkdir(staging, 0o700); err != nil {
		return fmt.Errorf("preparing the download: %w", err)
	}
	defer os.RemoveAll(staging)

	unpacked, err := s.download(releases[m], staging)
	if err != nil {
		return err
	}
	if err := settle(unpacked); err != nil {
		return fmt.Errorf("saving the programs: %w", err)
	}
	if err := os.Rename(unpacked, s.cacheOf(m)); err != nil {
		return fmt.Errorf("saving the programs: %w", err)
	}
	return nil
}

// download returns the directory below staging that the release is unpacked in.
//
// The library only downloads as a step of starting a server of its own, on a TCP
// port. A data path that no system accepts stops it right after that step, and
// the runtime directory, which it makes in between, shows that it got so far.
func (s sources) download(release embeddedpostgres.PostgresVersion, staging string) (string, error) {
	unpacked, witness := filepath.Join(staging, "unpacked"), filepath.Join(staging, "runtime")
	config := embeddedpostgres.DefaultConfig().Version(release).Port(0).Logger(io.Discard).
		CachePath(staging).BinariesPath(unpacked).RuntimePath(witness).DataPath("\x00")
	if s.repository != "" {
		config = config.BinaryRepositoryURL(s.repository)
	}
	stopped := embeddedpostgres.NewDatabase(config).Start()
	if _, err := os.Stat(witness); err != nil {
		return "", fmt.Errorf("downloading PostgreSQL %s: %w", release, stopped)
	}
	return unpacked, nil
}

// settle makes the unpacked files durable, and readable by all but writable only
// by their owner, whatever the umask and the archive say.
func settle(dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return fs.WalkDir(root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() == fs.ModeSymlink {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		mode := fs.FileMode(0o644)
		if entry.IsDir() || info.Mode()&0o100 != 0 {
			mode = 0o755
		}
		if err := root.Chmod(name, mode); err != nil {
			return err
		}
		return syncPath(filepath.Join(dir, name))
	})
}
