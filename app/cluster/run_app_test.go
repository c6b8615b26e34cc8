//go:build unix

package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// TestMain makes the test binary the app that the tests with real processes run.
func TestMain(m *testing.M) {
	if os.Getenv("CLUSTER_TEST_APP") == "" {
		os.Exit(m.Run())
	}
	beforeRun()
	stopTimeout, _ := time.ParseDuration(lo.CoalesceOrEmpty(os.Getenv("STOP_TIMEOUT"), "15s"))
	cluster.Run(
		app.Module(), sqlite.Module(), cluster.WorkerCount(2), schedule.Plugin, di.Import[*schedule.Scheduler](),
		site(func(slot int, _ string) error { return lo.Validate(!exists(fmt.Sprint("full-", slot)), "no room") }),
		fx.StopTimeout(stopTimeout), fx.Invoke(life, routes, orders, jobs), plugin.Agent(fx.Invoke(life, agentTasks)),
	)
}

const (
	whoIsAgent cluster.Task[int, int] = "who"
	greeting   cluster.Topic[string]  = "greeting"
)

func exists(name string) bool { return tu.Err(os.Stat(name)) == nil }

func say(self *plugin.Instance, what ...any) {
	p := cluster.Self(self)
	fmt.Fprintf(os.Stderr, "> %s %d: %s", lo.Ternary(p.Agent, "agent", "worker"), p.PID, fmt.Sprintln(what...))
}

// life tells of each step, and misbehaves as the variable FAULT or the file "fault" says.
func life(self *plugin.Instance, lc fx.Lifecycle) {
	fault, _ := os.ReadFile("fault")
	has := func(name string) bool {
		return os.Getenv("FAULT")+string(fault) == lo.Ternary(cluster.Self(self).Agent, "agent ", "worker ")+name
	}
	lc.Append(fx.Hook{
		OnStart: func(ctx context.Context) error {
			if say(self, "starting"); has("waits") {
				<-ctx.Done()
				return ctx.Err()
			} else if has("panics") {
				go panic("out of ideas")
				select {}
			}
			return lo.Validate(!has("fails"), "no database")
		},
		OnStop: func(context.Context) error {
			if say(self, "stopping"); has("sticks") {
				select {}
			}
			return lo.Validate(!has("spills"), "not flushed")
		},
	})
	cluster.OnReady(self, func(context.Context) error { say(self, "ready"); return nil })
	greeting.Subscribe(self, func(_ context.Context, from cluster.Process, text string) error {
		say(self, "heard", lo.Ellipsis(text, 10), "from", from.PID)
		return nil
	})
}

func agentTasks(self *plugin.Instance) {
	whoIsAgent.Handle(self, func(context.Context, cluster.Process, int) (int, error) { return os.Getpid(), nil })
	cluster.OnReady(self, func(ctx context.Context) error { return greeting.Send(ctx, self, cluster.Workers, "hello") })
}

func routes(r *http.Router, self *plugin.Instance, host *plugin.Host, shutdowner fx.Shutdowner) {
	post := func(path string, fn func(ctx context.Context, body string) (any, error)) {
		r.Post(path, func(c *fiber.Ctx) error {
			c.Set("Pid", fmt.Sprint(os.Getpid()))
			result, err := fn(c.UserContext(), string(c.Body()))
			return c.SendString(fmt.Sprint(lo.Ternary[any](err == nil, result, err)))
		})
	}
	post("/version", func(context.Context, string) (any, error) { return "v" + os.Getenv("VERSION"), nil })
	post("/agent", func(ctx context.Context, _ string) (any, error) {
		return whoIsAgent.Request(ctx, self, cluster.Agent, 0)
	})
	post("/greet", func(ctx context.Context, text string) (any, error) {
		return "ok", greeting.Send(ctx, self, cluster.All, text)
	})
	post("/unload", func(ctx context.Context, name string) (any, error) { return "ok", tu.Err(host.Unload(ctx, name)) })
	post("/load", func(ctx context.Context, name string) (any, error) { return "ok", tu.Err(host.Load(ctx, name)) })
	post("/shutdown", func(_ context.Context, code string) (any, error) {
		return "ok", shutdowner.Shutdown(fx.ExitCode(len(code)))
	})
	post("/sh", func(_ context.Context, script string) (any, error) {
		out, err := exec.Command("sh", "-c", script).Output()
		return strings.TrimSpace(string(out)), err
	})
	post("/wait", func(ctx context.Context, file string) (any, error) {
		say(self, "waiting")
		for tick := time.Tick(time.Millisecond); !exists(file); <-tick {
			if ctx.Err() != nil {
				return nil, errors.New("cut off")
			}
		}
		return whoIsAgent.Request(ctx, self, cluster.Agent, 0)
	})
}

// orders has a consumer that never finishes the event "hard" while the file "stuck" exists.
func orders(list *hooks.List, r *http.Router, self *plugin.Instance) {
	placed := hooks.Define[string]("placed")
	placed.Insert(list, hooks.Durable())
	placed.Consume(list, "mail", func(_ context.Context, e hooks.Event[string]) error {
		stuck := e.Payload == "hard" && exists("stuck")
		if say(self, "consumed", e.Payload); stuck {
			select {}
		}
		return nil
	})
	r.Post("/order", func(c *fiber.Ctx) error { return placed.Emit(c.UserContext(), list, string(c.Body())) })
}

func jobs(j schedule.Jobs) {
	if os.Getenv("JOBS") == "" {
		return
	}
	for _, job := range []schedule.Job{{Name: "once", Immediate: true}, {Name: "tick", Every: 200 * time.Millisecond}} {
		job.Run = func(context.Context) error { say(j.Self, "ran", job.Name); return nil }
		j.Add(job)
	}
}
