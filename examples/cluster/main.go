// Cluster runs a master, an agent and three workers. The agent hands out numbered tickets. A job
// and a route, which run in the workers, ask it for one, and it tells all workers of each.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func main() {
	cluster.Run(
		app.Module(),
		sqlite.Module(), // the processes share it
		cluster.WorkerCount(3),
		app.LogHandler(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})),
		schedule.Plugin,
		tickets,
		fx.Invoke(greet),
		plugin.Agent(fx.Invoke(greet)),
	)
}

func greet(self *plugin.Instance, server *http.Server) {
	cluster.OnReady(self, func(context.Context) error {
		say(self, "is ready")
		if cluster.Self(self).Slot == 1 {
			fmt.Printf("\n  curl -X POST %s/tickets\n  kill -9 %d    # this worker is restarted\n  kill -HUP %d  # the master replaces all workers\n  Ctrl-C ends it\n\n",
				server.URL(), os.Getpid(), os.Getppid())
		}
		return nil
	})
}

func say(self *plugin.Instance, format string, args ...any) {
	fmt.Printf("%-8s pid %-7d %s\n", name(cluster.Self(self)), os.Getpid(), fmt.Sprintf(format, args...))
}

func name(p cluster.Process) string {
	if p.Agent {
		return "agent"
	}
	return fmt.Sprint("worker ", p.Slot)
}
