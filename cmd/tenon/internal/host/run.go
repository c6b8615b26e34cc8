package host

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/internal/cluster/master"
)

func runCommand() *cobra.Command {
	var workers int
	cmd := &cobra.Command{
		Use:   "run [DIR]",
		Short: "Serve a folder of script plugins and functions, with the bundled plugins",
		Long: "Serve a folder of script plugins and functions, with the bundled plugins.\n\n" +
			"It listens on TENON_HTTP_ADDR, by default 127.0.0.1:7001. The console is on TENON_ADMIN_ADDR, by default 127.0.0.1:7002.\n" +
			"A start that needs more than 12 seconds needs host.startTimeout in config, or TENON_START_TIMEOUT, such as 2m.",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: folderArg,
		RunE: func(cmd *cobra.Command, args []string) error {
			if workers < 0 || workers > master.MaxWorkers {
				return cli.Usagef("--workers is %d; want from 1 to %d, or 0 for one for each CPU", workers, master.MaxWorkers)
			}
			base, err := bundle(args...)
			if err != nil {
				return err
			}
			base = fx.Options(base, fx.NopLogger)
			if cmd.Flags().Changed("workers") {
				return master.Run(cmd.Context(), master.Options{App: base, Workers: workers, Explain: cause})
			}
			return serve(cmd.Context(), fx.New(base))
		},
	}
	cmd.Flags().IntVar(&workers, "workers", 0, "run a master, an agent and `N` workers; 0 is TENON_WORKERS, or one for each CPU")
	return cmd
}

// serve runs an app in this process, until ctx ends or the app shuts itself down.
func serve(ctx context.Context, a *fx.App) error {
	// A closed terminal ends it in order too, unless it was started to outlast that.
	if !signal.Ignored(syscall.SIGHUP) {
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		defer stop()
	}
	return during(ctx, a, func() error {
		// Wait catches signals too, and would keep a second one from ending the process.
		defer signal.Reset(os.Interrupt, syscall.SIGTERM)
		select {
		case <-ctx.Done():
		case s := <-a.Wait():
			if s.ExitCode != 0 {
				return master.ExitCode(s.ExitCode)
			}
		}
		return nil
	})
}
