package cluster

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// A scratchDir is a private directory that does not outlive this process.
type scratchDir struct {
	path     string
	watchdog *watchdog
}

func newScratchDir(parent string) (*scratchDir, error) {
	parent, err := filepath.Abs(parent)
	if err != nil {
		return nil, fmt.Errorf("resolving the temporary directory: %w", err)
	}
	path, err := os.MkdirTemp(parent, "inro-pg-")
	if err != nil {
		return nil, fmt.Errorf("creating a temporary directory: %w", err)
	}
	// A server that is ending at the same moment can make the first try fail.
	dog, err := startWatchdog(`rm -rf -- "$SCRATCH" || { sleep 5; rm -rf -- "$SCRATCH"; }`, "SCRATCH="+path)
	if err != nil {
		return nil, errors.Join(err, os.Remove(path))
	}
	return &scratchDir{path: path, watchdog: dog}, nil
}

func (s *scratchDir) remove() error {
	s.watchdog.release()
	if err := os.RemoveAll(s.path); err != nil {
		return fmt.Errorf("removing a temporary directory: %w", err)
	}
	return nil
}
