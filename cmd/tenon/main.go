// Tenon inspects and runs apps that are built on the Tenon plugin host.
package main

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/console"
	"github.com/tenonfx/tenon/cmd/tenon/internal/dev"
	"github.com/tenonfx/tenon/cmd/tenon/internal/events"
	"github.com/tenonfx/tenon/cmd/tenon/internal/gen"
	"github.com/tenonfx/tenon/cmd/tenon/internal/host"
	"github.com/tenonfx/tenon/cmd/tenon/internal/replay"
	"github.com/tenonfx/tenon/cmd/tenon/internal/scaffold"
	"github.com/tenonfx/tenon/cmd/tenon/internal/trace"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks the command to end. A second one ends the process.
	context.AfterFunc(ctx, stop)
	os.Exit(cli.Run(ctx, root(), os.Args[1:]))
}

func root() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tenon",
		Short:   "Run and inspect apps that are built on the Tenon plugin host",
		Version: version(),
	}
	cmd.AddCommand(
		dev.Command(),
		events.OutboxCommand(),
		gen.Command(),
		replay.Command(),
		scaffold.Command(),
		trace.Command(),
	)
	cmd.AddCommand(host.Commands()...)
	cmd.AddCommand(console.Commands()...)
	cmd.AddCommand(events.Commands()...)
	return cmd
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
