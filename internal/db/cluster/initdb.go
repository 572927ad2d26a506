package cluster

import (
	"context"
	"fmt"
	"os"
)

// create makes the cluster under another name and then renames it, so that a
// crash leaves either a whole cluster or one that is known to be worthless.
func (s *server) create(ctx context.Context) error {
	lock, err := s.home.lockServer(ctx)
	if err != nil {
		return err
	}
	defer lock.Close()

	draft := s.home.dataDir() + ".new"
	if err := os.RemoveAll(draft); err != nil {
		return fmt.Errorf("removing a half-made cluster: %w", err)
	}
	if err := os.Mkdir(draft, 0o700); err != nil {
		return fmt.Errorf("creating the data directory: %w", err)
	}
	if err := s.initdb(ctx, draft, lock); err != nil {
		return err
	}
	if err := os.Rename(draft, s.home.dataDir()); err != nil {
		return fmt.Errorf("putting the new cluster in place: %w", err)
	}
	if s.temporary {
		return nil
	}
	return syncPath(s.home.path)
}

func (s *server) initdb(ctx context.Context, dir string, lock *os.File) error {
	as, err := s.account.named()
	if err != nil {
		return err
	}
	if err := as.take(dir); err != nil {
		return err
	}
	args := []string{"--username=" + role, "--encoding=UTF8", "--locale=C", "--auth-local=trust", "--auth-host=reject"}
	if s.temporary {
		args = append(args, "--no-sync")
	} else {
		args = append(args, "--data-checksums")
	}
	proc, err := invocation{
		program: s.programs.path("initdb"), args: args, dataDir: dir, as: as, lock: lock, log: s.home.log,
	}.start()
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		proc.abort()
		return fmt.Errorf("running initdb: %w", context.Cause(ctx))
	case <-proc.done:
	}
	if proc.err != nil {
		return s.home.log.explain(fmt.Errorf("initdb failed: %w", proc.err))
	}
	return nil
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("syncing: %w", err)
	}
	defer f.Close()
	if err := f.Sync(); err != nil {
		return fmt.Errorf("syncing: %w", err)
	}
	return nil
}
