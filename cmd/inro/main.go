// Command inro runs the Inro server, its sandbox's virtual devices, and the
// operator's commands.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/inro-pki/inro/cmd/inro/internal/cli"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	context.AfterFunc(ctx, stop)                            // a second signal ends the program at once
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // a closed pipe must not skip the cleaning up
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}
