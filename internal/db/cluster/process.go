package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
)

// An invocation is a PostgreSQL program to run on a data directory.
type invocation struct {
	program string
	args    []string
	dataDir string
	as      account
	// lock comes from home.lockServer, and is inherited.
	lock *os.File
	log  *serverLog
}

// A process is a running invocation. It does not outlive this process.
type process struct {
	os *os.Process
	// done is closed when the program and its watchdog have ended. Then err is set.
	done chan struct{}
	err  error
}

func (in invocation) start() (*process, error) {
	dir, err := os.Open(in.dataDir)
	if err != nil {
		return nil, fmt.Errorf("opening the data directory: %w", err)
	}
	defer dir.Close()

	// The program joins the group of a watchdog that is already armed, so there is
	// no moment at which it could be orphaned. SIGQUIT ends initdb and all its
	// children, and is the server's immediate shutdown, which loses no commit.
	dog, err := startWatchdog("kill -s QUIT 0")
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(in.program, append([]string{"-D", inheritedPath(dir)}, in.args...)...) //nolint:gosec,noctx // the program was found by us, and outlives the context of Start
	cmd.Dir, cmd.Env = "/", childEnv()
	cmd.Stdout, cmd.Stderr = in.log.file, in.log.file
	cmd.ExtraFiles = []*os.File{dir, in.lock}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: dog.group(), Credential: in.as.credential}
	if err := cmd.Start(); err != nil {
		dog.release()
		return nil, fmt.Errorf("running %s: %w", in.program, err)
	}

	p := &process{os: cmd.Process, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.err = cmd.Wait()
		dog.release()
	}()
	return p, nil
}

// abort ends the program without a checkpoint, and waits.
func (p *process) abort() {
	_ = p.os.Signal(syscall.SIGQUIT) // fails only if it has ended already
	<-p.done
}

// exit says how a program ended that should have kept running. It is never nil.
func (p *process) exit() error {
	return cmp.Or(p.err, errors.New("it was told to shut down"))
}

// inheritedPath returns the name of dir for a child that has it as its first
// extra file. A name below /proc is short, and needs no permission on the
// directories above dir, which root's server account does not have.
func inheritedPath(dir *os.File) string {
	if _, err := os.Stat(fmt.Sprintf("/proc/self/fd/%d/.", dir.Fd())); err != nil {
		return dir.Name()
	}
	return "/proc/self/fd/3"
}

// childEnv keeps Inro's secrets, and the user's PG variables, from the programs.
func childEnv() []string {
	env := []string{"LC_ALL=C", "TZ=UTC", "PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	if path := os.Getenv("LD_LIBRARY_PATH"); path != "" {
		env = append(env, "LD_LIBRARY_PATH="+path)
	}
	return env
}
