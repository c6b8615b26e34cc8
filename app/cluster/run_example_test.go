package cluster_test

import (
	"log/slog"

	"go.uber.org/fx"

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
