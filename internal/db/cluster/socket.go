package cluster

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

const (
	// port only names the socket.
	port       = "5432"
	socketName = ".s.PGSQL." + port

	// maxSocketPath is the limit of macOS. Linux allows four bytes more.
	maxSocketPath = 103
)

// A socket is how clients name the server's socket in the data directory.
type socket struct {
	dir string
	// alias holds a link to the data directory, if clients cannot use its real name.
	alias *scratchDir
}

func newSocket(dataDir string) (*socket, error) {
	if dialable(dataDir) {
		return &socket{dir: dataDir}, nil
	}
	parent := os.TempDir()
	if !dialable(filepath.Join(parent, "inro-pg-4294967295", "data")) {
		parent = "/tmp"
	}
	alias, err := newScratchDir(parent)
	if err != nil {
		return nil, fmt.Errorf("making a short name for the socket: %w", err)
	}
	link := filepath.Join(alias.path, "data")
	if err := os.Symlink(dataDir, link); err != nil {
		return nil, errors.Join(fmt.Errorf("making a short name for the socket: %w", err), alias.remove())
	}
	return &socket{dir: link, alias: alias}, nil
}

// dialable reports whether dir can be the host in a connection string, where a
// comma would separate two hosts.
func dialable(dir string) bool {
	return filepath.IsAbs(dir) && len(filepath.Join(dir, socketName)) <= maxSocketPath && !strings.Contains(dir, ",")
}

// url spells out what PGHOST, PGPORT, PGUSER and PGSSLMODE would otherwise decide.
func (s *socket) url(database string) string {
	// PostgreSQL's URLs do not read a plus sign as a space.
	host := strings.ReplaceAll(url.QueryEscape(s.dir), "+", "%20")
	return fmt.Sprintf("postgres://%s@/%s?host=%s&port=%s&sslmode=disable", role, database, host, port)
}

func (s *socket) close() error {
	if s.alias == nil {
		return nil
	}
	return s.alias.remove()
}
