// Quickstart composes two plugins, sends them requests, unloads one while the server runs, loads
// it again, and prints the trace.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/examples/quickstart/audit"
	"github.com/tenonfx/tenon/examples/quickstart/orders"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

func main() {
	if err := run(context.Background(), os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "quickstart:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer) (err error) {
	t := tour{out: out}
	a := fx.New(
		app.Module(),
		orders.Plugin,
		audit.Plugin,
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error {
			return errors.Join(cfg.Set("http.addr", "127.0.0.1:0"), cfg.Set("log.level", "warn"))
		}),
		fx.Populate(&t.host, &t.server, &t.journal),
	)
	// A real program calls a.Run(), which serves until SIGINT or SIGTERM.
	if err := a.Start(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Stop(ctx)) }()
	return t.run(ctx)
}
