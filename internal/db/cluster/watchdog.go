package cluster

import (
	"fmt"
	"io"
	"os/exec"
	"syscall"
)

// A watchdog is a shell that runs a script when it is released, or when this
// process dies in any way: both close the pipe that it reads. It leads a process
// group of its own, which signals from the terminal do not reach.
type watchdog struct {
	cmd  *exec.Cmd
	pipe io.Closer
}

// startWatchdog arms script, which may use the given NAME=value variables.
func startWatchdog(script string, variables ...string) (*watchdog, error) {
	const await = `trap '' HUP INT QUIT TERM; read -r line; `
	cmd := exec.Command("/bin/sh", "-c", await+script) //nolint:gosec,noctx // scripts are constants, and must outlive any context
	cmd.Dir, cmd.Env = "/", append(childEnv(), variables...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	pipe, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting a watchdog: %w", err)
	}
	return &watchdog{cmd: cmd, pipe: pipe}, nil
}

// group returns the id of the watchdog's process group.
func (w *watchdog) group() int { return w.cmd.Process.Pid }

// release runs the script and waits for it. Callers check the script's effect,
// since the shell may have been killed.
func (w *watchdog) release() {
	_ = w.pipe.Close()
	_ = w.cmd.Wait()
}
