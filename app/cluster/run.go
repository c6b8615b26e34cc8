package cluster

import (
	"context"
	"os"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/directive"
	"github.com/tenonfx/tenon/internal/cluster/master"
)

type workerCount int

// WorkerCount tells [Run] how many workers to start, unless TENON_WORKERS is set. The default, and
// the meaning of 0, is one for each CPU.
func WorkerCount(n int) fx.Option { return directive.New(new(workerCount(n))) }

// Run takes the place of fx.New(opts...).Run(). The process becomes a master, which builds nothing
// of the app. It starts the program again as the agent and as each worker, and keeps those running.
// So what main does before Run, it does in every process. The app needs an event store that they
// can share, such as sqlite.Module().
//
// SIGTERM, SIGINT and fx.Shutdowner drain the workers and then stop the agent. SIGHUP replaces the
// workers one by one. Run returns after a clean stop, and only in the master. After a failure it
// logs the error and exits, as it does at once on Windows, where it is not supported.
func Run(opts ...fx.Option) {
	o := master.Options{App: fx.Options(opts...)}
	if n, ok := lo.Last(directive.Of[workerCount](directive.Find(opts))); ok {
		o.Default = int(*n)
	}
	if err := master.Run(context.Background(), o); err != nil {
		o.Logger().Error("the cluster has ended", "error", err.Error())
		os.Exit(master.Code(err))
	}
}
