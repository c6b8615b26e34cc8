package cluster_test

import (
	"context"
	"fmt"
	"log/slog"

	"go.uber.org/fx"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleRun() {
	cluster.Run(
		app.Module(), sqlite.Module(), cluster.WorkerCount(4),
		fx.Invoke(func(log *slog.Logger, self *plugin.Instance) {
			log.Info("in each worker", "slot", cluster.Self(self).Slot)
		}),
		plugin.Agent(fx.Invoke(func(log *slog.Logger) { log.Info("in the agent") })),
	)
}

func ExampleTopic() {
	const changed cluster.Topic[string] = "rates.changed"
	ctx, heard := context.Background(), make(chan string, 1)
	var self *plugin.Instance
	a := fx.New(app.Module(), app.NoServer(), fx.Populate(&self), fx.Invoke(func(self *plugin.Instance) {
		changed.Subscribe(self, func(_ context.Context, _ cluster.Process, currency string) error {
			heard <- currency
			return nil
		})
	}))
	lo.Must0(a.Start(ctx))
	lo.Must0(changed.Send(ctx, self, cluster.Workers, "EUR"))
	fmt.Println(<-heard)
	lo.Must0(a.Stop(ctx))
	// Output: EUR
}

func ExampleWithLock() {
	ctx := context.Background()
	var self *plugin.Instance
	a := fx.New(app.Module(), app.NoServer(), fx.Populate(&self))
	lo.Must0(a.Start(ctx))
	fmt.Println(cluster.WithLock(ctx, self, "reindex", func(ctx context.Context) error {
		return cluster.WithLock(ctx, self, "reindex", func(context.Context) error { return nil }) // as another process would
	}))
	lo.Must0(a.Stop(ctx))
	// Output: the lock is held
}
