package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	restartDelay     = time.Second
	shutdownPatience = 2 * time.Minute
)

// A server is a cluster on disk, with the programs and the account to run it.
type server struct {
	home      *home
	programs  programs
	account   account
	temporary bool
}

// prepareServer creates the cluster if there is none.
func prepareServer(ctx context.Context, home *home, opts options) (*server, error) {
	made, err := home.major()
	if err != nil {
		return nil, err
	}
	s := &server{home: home, temporary: opts.temporary}
	if s.account, err = serverAccount(); err != nil {
		return nil, err
	}
	if s.programs, err = opts.sources.find(ctx, made, s.account); err != nil {
		return nil, err
	}
	if made == anyMajor {
		if err := s.create(ctx); err != nil {
			return nil, err
		}
	}
	// A restored copy may have another mode and owner.
	if err := closeToOthers(home.dataDir()); err != nil {
		return nil, err
	}
	if err := s.account.take(home.dataDir()); err != nil {
		return nil, err
	}
	return s, nil
}

// args holds the settings that postgresql.conf must not be able to change.
func (s *server) args() []string {
	args := []string{
		"--cluster_name=inro",
		"--listen_addresses=",
		"--port=" + port,
		// The data directory, by a name that is never too long for a socket.
		"--unix_socket_directories=.",
		"--unix_socket_permissions=0700",
		// POSIX segments are leaked by a crash, and removed by systemd at logout.
		"--dynamic_shared_memory_type=mmap",
		// Failed statements and their details can quote personal data.
		"--log_min_error_statement=panic",
		"--log_error_verbosity=terse",
		"--log_checkpoints=off",
	}
	if s.temporary {
		return append(args, "--fsync=off", "--full_page_writes=off", "--wal_level=minimal", "--max_wal_senders=0",
			"--max_connections=300")
	}
	return append(args, "--fsync=on")
}

// launch returns a server process that accepts connections.
func (s *server) launch(ctx context.Context, sock *socket) (*process, error) {
	proc, err := s.spawn(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.awaitReady(ctx, proc, sock); err != nil {
		proc.abort()
		return nil, err
	}
	return proc, nil
}

func (s *server) spawn(ctx context.Context) (*process, error) {
	lock, err := s.home.lockServer(ctx)
	if err != nil {
		return nil, err
	}
	defer lock.Close()

	// The lock proves these stale. PostgreSQL would believe them if the pid in
	// them has passed to another process, or to a zombie.
	for _, name := range []string{"postmaster.pid", socketName + ".lock"} {
		if err := os.Remove(filepath.Join(s.home.dataDir(), name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("removing a stale pid file: %w", err)
		}
	}
	return invocation{
		program: s.programs.path("postgres"), args: s.args(), dataDir: s.home.dataDir(), as: s.account, lock: lock, log: s.home.log,
	}.start()
}

// awaitReady has no deadline of its own, because crash recovery has none.
func (s *server) awaitReady(ctx context.Context, proc *process, sock *socket) error {
	for delay := pollInterval; ; delay = min(delay+pollInterval, time.Second) {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for the server: %w", context.Cause(ctx))
		case <-proc.done:
			return s.home.log.explain(fmt.Errorf("the server ended while starting: %w", proc.exit()))
		case <-time.After(delay):
		}
		if ready, err := accepting(ctx, sock); ready || err != nil {
			return err
		}
	}
}

// supervise keeps the server running until the returned function is called.
func (s *server) supervise(ctx context.Context, proc *process) (stop func() error) {
	running, cancel := context.WithCancel(ctx)
	result := make(chan error, 1)
	go func() {
		last := s.keepRunning(running, proc)
		result <- errors.Join(s.shutDown(last), s.home.awaitVacant(ctx))
	}()
	return func() error {
		cancel()
		return <-result
	}
}

// keepRunning replaces each process that ends, and returns the last one. It does
// not wait for one to be ready: clients may be in before we notice, and a stop
// must then be an orderly one.
func (s *server) keepRunning(ctx context.Context, proc *process) *process {
	for {
		select {
		case <-ctx.Done():
			return proc
		case <-proc.done:
		}
		select {
		case <-ctx.Done():
			return proc
		case <-time.After(restartDelay):
		}
		s.home.log.note("restarting the server", proc.exit())
		if next, err := s.spawn(ctx); err != nil {
			s.home.log.note("the restart failed", err)
		} else {
			proc = next
		}
	}
}

// shutDown asks for a fast shutdown: roll back, disconnect, write a checkpoint.
func (s *server) shutDown(proc *process) error {
	_ = proc.os.Signal(syscall.SIGINT) // fails only if it has ended already
	select {
	case <-proc.done:
	case <-time.After(shutdownPatience):
		proc.abort()
		return s.home.log.explain(fmt.Errorf("PostgreSQL did not shut down within %s and was aborted", shutdownPatience))
	}
	if proc.err != nil {
		return s.home.log.explain(fmt.Errorf("PostgreSQL did not shut down cleanly: %w", proc.err))
	}
	return nil
}
