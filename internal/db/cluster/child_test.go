package cluster

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"
)

// roleVariable makes the test binary play a program instead of running tests.
const roleVariable = "INRO_CLUSTER_TEST_ROLE"

func TestMain(m *testing.M) {
	flag.Parse()
	var err error
	switch os.Getenv(roleVariable) {
	case "owner":
		err = playOwner(flag.Arg(0), flag.Args()[1:])
	case "client":
		_, err = ask(context.Background(), flag.Arg(0), "SELECT 1")
	default:
		os.Exit(m.Run())
	}
	if err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// playOwner runs a cluster until its input ends, and reports each Ctrl-C.
// An empty dir asks for a temporary cluster.
func playOwner(dir string, installed []string) error {
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, os.Interrupt)
	go func() {
		for range interrupts {
			fmt.Println("draining")
		}
	}()

	var c *Cluster
	var err error
	if from := (sources{installed: installed}); dir == "" {
		c, err = startTemporary(context.Background(), from)
	} else {
		c, err = start(context.Background(), dir, options{sources: from})
	}
	if err != nil {
		return err
	}
	fmt.Println(c.URL())
	_, _ = io.Copy(io.Discard, os.Stdin)
	return c.Stop()
}

// An owner is another process that runs a cluster. It leads a process group, as
// a command typed at a terminal does.
type owner struct {
	cmd    *exec.Cmd
	input  io.Closer
	output *bufio.Reader
}

func startOwner(t *testing.T, dir, programs string, env ...string) *owner {
	t.Helper()
	cmd := exec.Command(os.Args[0], dir, programs) //nolint:noctx // it ends with its input
	cmd.Env = append(append(os.Environ(), roleVariable+"=owner"), env...)
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, &syscall.SysProcAttr{Setpgid: true}
	input, err := cmd.StdinPipe()
	check(t, err)
	output, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	o := &owner{cmd: cmd, input: input, output: bufio.NewReader(output)}
	t.Cleanup(func() {
		if t.Failed() {
			_ = cmd.Process.Kill()
		}
		_ = o.stop()
	})
	return o
}

func (o *owner) line(t *testing.T, prefix string) string {
	t.Helper()
	line, err := o.output.ReadString('\n')
	if err != nil || !strings.HasPrefix(line, prefix) {
		t.Fatalf("the owner said %q, %v; want %q", line, err, prefix)
	}
	return strings.TrimSpace(line)
}

func (o *owner) url(t *testing.T) string {
	t.Helper()
	return o.line(t, "postgres://")
}

func (o *owner) stop() error {
	_ = o.input.Close()
	return o.cmd.Wait()
}

// kill sends SIGKILL to the owner alone, and returns the processes it had started.
func (o *owner) kill(t *testing.T) []int {
	t.Helper()
	family := descendants(t, o.cmd.Process.Pid)
	check(t, o.cmd.Process.Kill())
	_ = o.cmd.Wait()
	return family
}
