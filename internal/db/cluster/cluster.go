// Package cluster runs a private PostgreSQL cluster, so that Inro needs no
// database set-up.
//
// The server has no TCP port. Its socket lies in its data directory, and file
// permissions are what keeps other users out. The directory given to Start holds:
//
//	data/           the cluster, complete or absent
//	data.new/       a cluster that initdb has not finished
//	owner.lock      locked by the process that called Start
//	server.lock     locked for as long as any PostgreSQL process lives
//	postgres.log    the output of this run; postgres.log.1 has the one before
package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
)

const (
	role     = "inro"
	database = "inro"
)

// ErrInUse means that another Start, in any process, holds the directory.
var ErrInUse = errors.New("already in use by a running Inro")

// A Cluster is a running PostgreSQL server. If the server dies, it is started
// again under the same URL. If the calling process dies, the server ends too.
type Cluster struct {
	url  string
	stop func() error
}

// options is what differs between a lasting cluster and a temporary one.
type options struct {
	sources sources
	// temporary gives up durability for speed.
	temporary bool
}

// Start creates or reopens the cluster in dir, and returns once its database
// "inro" accepts connections. The context bounds only the start.
func Start(ctx context.Context, dir string) (*Cluster, error) {
	return start(ctx, dir, options{sources: defaultSources()})
}

// StartTemporary starts a cluster for tests: it never syncs, allows 300
// connections, and is removed by Stop or when the calling process dies.
func StartTemporary(ctx context.Context) (*Cluster, error) {
	return startTemporary(ctx, defaultSources())
}

// URL returns the connection string of the database "inro", for a superuser.
// It holds no secret, and is good until Stop.
func (c *Cluster) URL() string { return c.url }

// Stop disconnects all clients, shuts the server down cleanly, and returns when
// its last process has ended. Further calls return the same result.
func (c *Cluster) Stop() error { return c.stop() }

func startTemporary(ctx context.Context, from sources) (*Cluster, error) {
	scratch, err := newScratchDir(os.TempDir())
	if err != nil {
		return nil, fmt.Errorf("starting a temporary PostgreSQL: %w", err)
	}
	c, err := start(ctx, scratch.path, options{sources: from, temporary: true})
	if err != nil {
		return nil, errors.Join(err, scratch.remove())
	}
	return &Cluster{url: c.url, stop: undoList{scratch.remove, c.stop}.once()}, nil
}

func start(ctx context.Context, dir string, opts options) (_ *Cluster, err error) {
	var undo undoList
	defer func() {
		if err != nil {
			err = fmt.Errorf("starting PostgreSQL in %s: %w", dir, errors.Join(err, undo.run()))
		}
	}()

	home, err := openHome(dir)
	if err != nil {
		return nil, err
	}
	undo = append(undo, home.close)

	srv, err := prepareServer(ctx, home, opts)
	if err != nil {
		return nil, err
	}

	sock, err := newSocket(home.dataDir())
	if err != nil {
		return nil, err
	}
	undo = append(undo, sock.close)

	proc, err := srv.launch(ctx, sock)
	if err != nil {
		return nil, err
	}
	undo = append(undo, srv.supervise(context.WithoutCancel(ctx), proc))

	if err := ensureDatabase(ctx, sock); err != nil {
		return nil, err
	}
	return &Cluster{url: sock.url(database), stop: undo.once()}, nil
}

// An undoList releases resources in the reverse of the order they were taken in.
type undoList []func() error

func (u undoList) run() error {
	var err error
	for i := len(u) - 1; i >= 0; i-- {
		err = errors.Join(err, u[i]())
	}
	return err
}

func (u undoList) once() func() error { return sync.OnceValue(u.run) }
