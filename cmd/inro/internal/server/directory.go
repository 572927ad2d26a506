package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/inro-pki/inro/internal/access"
	"github.com/inro-pki/inro/internal/atomicfile"
	"github.com/inro-pki/inro/internal/audit"
	"github.com/inro-pki/inro/internal/base"
	"github.com/inro-pki/inro/internal/keys"
)

// The files of a data directory.
const (
	TokenFile    = "admin.token"
	SettingsFile = "inro.toml"

	rootFile    = "root.key"
	newRootFile = "root.key.new" // the same, until initialising has finished
	clusterDir  = "postgres"
)

// A directory is a data directory with its root key.
type directory struct {
	path  string
	root  keys.Root
	fresh bool // it is being initialised
}

func (d directory) file(name string) string { return filepath.Join(d.path, name) }

func (d *directory) readRoot(name string) error {
	file, err := os.ReadFile(d.file(name))
	if err != nil {
		return err
	}
	if d.root, err = keys.ParseRoot(file); err != nil {
		return fmt.Errorf("%s: %w", d.file(name), err)
	}
	return nil
}

// openDirectory reads a directory's root key. If there is none and it may, it
// starts to initialise the directory, or takes up an attempt that was cut off.
func openDirectory(path string, mode keys.Mode, mayInitialise bool) (directory, error) {
	d := directory{path: path}
	err := d.readRoot(rootFile)
	if d.fresh = errors.Is(err, fs.ErrNotExist); d.fresh {
		if !mayInitialise {
			return d, fmt.Errorf("%s is not initialised: run inro init, or add --sandbox to try Inro out", path)
		}
		if err = d.readRoot(newRootFile); errors.Is(err, fs.ErrNotExist) {
			err = d.begin(mode)
		}
	}
	switch {
	case err != nil:
		return d, fmt.Errorf("opening the data directory: %w", err)
	case d.root.Mode == mode:
		return d, nil
	case mode == keys.Production:
		return d, fmt.Errorf("%s is a sandbox, and can never be used in production: add --sandbox", path)
	default:
		return d, fmt.Errorf("%s is a production data directory, and cannot be a sandbox", path)
	}
}

func (d *directory) begin(mode keys.Mode) error {
	if _, err := os.Stat(d.file(TokenFile)); err == nil {
		return fmt.Errorf("it was in use and has lost %s: restore that from a backup", rootFile)
	}
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return err
	}
	// Of two programs that start at once, both take the key that was written first.
	if err := atomicfile.Create(d.file(newRootFile), keys.NewRoot(mode).PEM()); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return d.readRoot(newRootFile)
}

// claim ties the database to the root key, or checks that it is tied.
func (d directory) claim(ctx context.Context, store *keys.Store) error {
	check := store.CheckClaim
	if d.fresh {
		check = store.Claim
	}
	err := check(ctx)
	switch {
	case errors.Is(err, keys.ErrUnseal):
		if d.fresh {
			_ = os.Remove(d.file(newRootFile)) // it has sealed nothing
		}
		return fmt.Errorf("the database belongs to another data directory; a replica needs a copy of that one's %s", rootFile)
	case errors.Is(err, keys.ErrUnclaimed):
		return fmt.Errorf("%s was initialised with another database: check --database", d.path)
	}
	return err
}

// finish writes the first operator token, and only then marks the directory as
// initialised.
func (d directory) finish(ctx context.Context, b base.Base, tokens *access.Tokens) error {
	saved, err := os.ReadFile(d.file(TokenFile))
	if errors.Is(err, fs.ErrNotExist) {
		saved = []byte(keys.NewToken() + "\n")
		err = atomicfile.Create(d.file(TokenFile), saved)
	}
	if err != nil {
		return fmt.Errorf("writing the operator token: %w", err)
	}
	if err := tokens.Grant(ctx, audit.System, access.Caller{Name: "admin", Role: access.Operator}, keys.Token(bytes.TrimSpace(saved))); err != nil {
		return err
	}
	b.Log.InfoContext(ctx, "initialised", "mode", d.root.Mode, "token", d.file(TokenFile))
	return atomicfile.Rename(d.file(newRootFile), d.file(rootFile))
}
