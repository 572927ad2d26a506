package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// leftoverPatience is how long processes that were told to end may take over it.
const leftoverPatience = 30 * time.Second

// A home is the directory given to Start, closed to other users and locked
// against other calls.
type home struct {
	path string
	lock *os.File
	log  *serverLog
}

func openHome(dir string) (*home, error) {
	if dir == "" {
		return nil, errors.New("no directory was given")
	}
	path, err := filepath.Abs(dir)
	if err != nil {
		return nil, fmt.Errorf("resolving the directory: %w", err)
	}
	if err := makePrivate(path); err != nil {
		return nil, err
	}
	lock, err := tryLock(filepath.Join(path, "owner.lock"))
	if errors.Is(err, errLocked) {
		return nil, ErrInUse
	} else if err != nil {
		return nil, err
	}
	log, err := openLog(filepath.Join(path, "postgres.log"))
	if err != nil {
		return nil, errors.Join(err, unlock(lock))
	}
	return &home{path: path, lock: lock, log: log}, nil
}

// makePrivate refuses another user's directory even to root: its owner could
// reach the socket, and would be locked out by the files that root leaves.
func makePrivate(path string) error {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return fmt.Errorf("creating the directory: %w", err)
	}
	owner, err := ownerOf(path)
	if err != nil {
		return err
	}
	if owner != os.Geteuid() {
		return fmt.Errorf("the directory belongs to uid %d, not to uid %d: run Inro as its owner", owner, os.Geteuid())
	}
	return closeToOthers(path)
}

func closeToOthers(dir string) error {
	if err := os.Chmod(dir, 0o700); err != nil { //nolint:gosec // a directory needs its search bit
		return fmt.Errorf("closing the directory to other users: %w", err)
	}
	return nil
}

func (h *home) close() error { return errors.Join(h.log.file.Close(), unlock(h.lock)) }

func (h *home) dataDir() string { return filepath.Join(h.path, "data") }

// major returns the PostgreSQL version that made the cluster, or anyMajor if
// there is no cluster yet.
func (h *home) major() (major, error) {
	if _, err := os.Lstat(h.dataDir()); errors.Is(err, fs.ErrNotExist) {
		return anyMajor, nil
	}
	text, err := os.ReadFile(filepath.Join(h.dataDir(), "PG_VERSION"))
	if err != nil {
		return 0, fmt.Errorf("reading the cluster's version: %w", err)
	}
	n, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || n <= 0 {
		return 0, fmt.Errorf("the cluster's PG_VERSION holds %q, which is no major version", text)
	}
	return major(n), nil
}

// lockServer waits until no PostgreSQL process uses the directory. Each of them
// inherits the returned file, so the lock lasts as long as the last one does.
// Unlike a recorded pid, this cannot be fooled by a reboot or a reused number.
func (h *home) lockServer(ctx context.Context) (*os.File, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, leftoverPatience,
		fmt.Errorf("they are still running after %s", leftoverPatience))
	defer cancel()
	path := filepath.Join(h.path, "server.lock")
	lock, err := awaitLock(ctx, path)
	if err != nil {
		return nil, fmt.Errorf("waiting for the PostgreSQL processes that hold %s to end: %w", path, err)
	}
	return lock, nil
}

// awaitVacant returns once no PostgreSQL process uses the directory.
func (h *home) awaitVacant(ctx context.Context) error {
	lock, err := h.lockServer(ctx)
	if err != nil {
		return err
	}
	return unlock(lock)
}
