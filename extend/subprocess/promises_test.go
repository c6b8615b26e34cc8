package subprocess_test

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// ask is how the plugin below hears from a test, and tells it things.
const ask hooks.Query[string, string] = "ask"

// keeper has a guard and routes, and says at each point of its life where it is.
func keeper(extra ...fx.Option) fx.Option {
	return tu.Plugin("keeper", fx.Options(extra...), fx.Invoke(func(l *hooks.List, r *http.Router, life fx.Lifecycle, self *plugin.Instance) {
		id := rand.Text()
		ask.Insert(l)
		tell := func(ctx context.Context, what string) error { return tu.Err(ask.All(ctx, l, what)) }
		life.Append(fx.Hook{
			OnStart: func(ctx context.Context) error { return tell(ctx, "start") },
			OnStop:  func(context.Context) error { return nil },
		})
		hooks.BeforeClose.Register(l, func(ctx context.Context) error { return tell(ctx, "close") })
		self.Go("idle", func(ctx context.Context) error { <-ctx.Done(); return nil })
		r.Use("keep", func(c *fiber.Ctx) error {
			if c.Get("X-Key") == "" {
				return fiber.ErrUnauthorized
			}
			c.Set("X-Guard", id)
			return c.Next()
		}, http.Guard(), http.Match("/kept"))
		r.Use("mark", func(c *fiber.Ctx) error { c.Append("X-Order", "keeper"); return c.Next() })
		r.Get("/kept/id", tu.Text(id))
		r.Get("/kept/tell/:what", func(c *fiber.Ctx) error {
			return errors.Join(tell(c.UserContext(), c.Params("what")), c.SendString(id))
		})
		r.Get("/kept/stuck", func(c *fiber.Ctx) error {
			_ = tell(c.UserContext(), "stuck")
			<-c.UserContext().Done()
			return c.JSON(errors.Is(context.Cause(c.UserContext()), plugin.ErrCut))
		})
		ask.Register(l, func(context.Context, string) (string, error) { return id, nil })
	}))
}

// hearing has main pass on what keeper says.
func hearing(hear func(ctx context.Context, what string) error) fx.Option {
	return fx.Invoke(func(l *hooks.List) {
		ask.Register(l, func(ctx context.Context, what string) (string, error) { return "", hear(ctx, what) })
	})
}

func TestTheEightPromises(t *testing.T) {
	const key = "X-Key: k"
	reload := func(t *testing.T, a *apptest.App) plugin.Report {
		t.Helper()
		return tu.Changed(t)(a.Host.Reload(t.Context(), "keeper"))
	}
	promises := map[string]func(t *testing.T, keeper fx.Option){
		"atomic": func(t *testing.T, keeper fx.Option) {
			a := apptest.Start(t, keeper)
			var stop atomic.Bool
			var clients sync.WaitGroup
			for range 8 {
				clients.Go(func() {
					for !stop.Load() {
						if r := a.Get("/kept/id", key); r.Status != 200 || r.Body != r.Header.Get("X-Guard") || a.Get("/kept/id").Status != 401 {
							t.Errorf("got %+v", r)
						}
					}
				})
			}
			for range 5 {
				before := a.Get("/kept/id", key).Body
				reload(t, a)
				tu.Equal(t, a.Get("/kept/id", key).Body == before, false)
			}
			stop.Store(true)
			clients.Wait()
			tu.Changed(t)(a.Host.Unload(t.Context(), "keeper"))
			tu.Equal(t, a.Get("/kept/id", key).Status, 404)
		},
		"drained": func(t *testing.T, keeper fx.Option) {
			var n tu.Notes
			release := make(chan struct{})
			a := apptest.Start(t, keeper, hearing(func(_ context.Context, what string) error {
				n.Add(what)
				if what == "slow" {
					<-release
					n.Add("done")
				}
				return nil
			}))
			old := a.Get("/kept/id", key).Body
			slow := tu.Async(func() string { return a.Get("/kept/tell/slow", key).Body })
			tu.Eventually(t, "the request is inside", func() bool { return n.Has("slow") })
			reloaded := tu.Async(func() error { return tu.Err(a.Host.Reload(t.Context(), "keeper")) })
			tu.Eventually(t, "the swap", func() bool { return a.Get("/kept/id", key).Body != old })
			close(release)
			tu.OK(t, tu.Recv(t, reloaded))
			tu.Equal(t, tu.Recv(t, slow), old)
			n.Expect(t, "start", "slow", "start", "done", "close")
		},
		"drained, and cut at the deadline": func(t *testing.T, keeper fx.Option) {
			var n tu.Notes
			a := apptest.Start(t, keeper, apptest.Set("host.drainTimeout", "300ms"), hearing(func(_ context.Context, what string) error { n.Add(what); return nil }))
			stuck := tu.Async(func() string { return a.Get("/kept/stuck", key).Body })
			tu.Eventually(t, "the request is inside", func() bool { return n.Has("stuck") })
			tu.Equal(t, reload(t, a).Cut, []string{`request "GET /kept/stuck" in plugin "keeper"`})
			tu.Equal(t, tu.Recv(t, stuck), "true")
		},
		"rolled back": func(t *testing.T, keeper fx.Option) {
			var doomed atomic.Bool
			a := apptest.Start(t, keeper, hearing(func(_ context.Context, what string) error {
				return lo.Ternary(what == "start" && doomed.Load(), errStock, nil)
			}))
			old := a.Get("/kept/id", key).Body
			doomed.Store(true)
			tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "keeper")), errStock, "onStart")
			tu.Equal(t, a.Get("/kept/id", key).Body, old)
		},
		"dependents follow": func(t *testing.T, keeper fx.Option) {
			a := apptest.Start(t, keeper, tu.Plugin("needs keeper"))
			tu.Equal(t, reload(t, a).Reloaded, []string{"keeper", "needs"})
			tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "keeper")), plugin.ErrRequired)
			report := tu.Changed(t)(a.Host.Unload(t.Context(), "keeper", plugin.Cascade()))
			tu.Equal(t, report.Unloaded, []string{"needs", "keeper"})
			undone := lo.Without(lo.Map(report.Undone, func(e journal.Effect, _ int) string { return e.Type }), "subprocess")
			tu.Equal(t, strings.Join(undone, " "), "handler route route route middleware middleware goroutine handler onStop hook")
		},
		"fails closed": func(t *testing.T, keeper fx.Option) {
			a := apptest.Start(t, keeper, fx.Invoke(func(r *http.Router) { r.Get("/kept/main", tu.Text("secret")) }))
			tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "keeper")), http.ErrGuard)
			tu.Equal(t, []int{a.Get("/kept/main").Status, a.Get("/kept/main", key).Status}, []int{401, 200})
		},
		"history doesn't matter": func(t *testing.T, keeper fx.Option) {
			mark := func(name string) fx.Option {
				return tu.Plugin(name, fx.Invoke(func(r *http.Router) {
					r.Use(name, func(c *fiber.Ctx) error { c.Append("X-Order", name); return c.Next() })
				}))
			}
			a := apptest.Start(t, mark("first"), keeper, mark("last"))
			tu.Changed(t)(a.Host.Unload(t.Context(), "keeper"))
			tu.Changed(t)(a.Host.Load(t.Context(), "keeper"))
			tu.Changed(t)(a.Host.Reload(t.Context(), "first"))
			tu.Equal(t, a.Get("/kept/id", key).Header.Get("X-Order"), "first, keeper, last")
		},
		"no deadlock": func(t *testing.T, keeper fx.Option) {
			var host *plugin.Host
			refused := make(chan error, 1)
			a := apptest.Start(t, keeper, fx.Populate(&host), hearing(func(ctx context.Context, what string) error {
				if what == "reload" {
					refused <- tu.Err(host.Reload(ctx, "keeper"))
				}
				return nil
			}))
			tu.Equal(t, a.Get("/kept/tell/reload", key).Status, 200)
			tu.Fails(t, tu.Recv(t, refused), plugin.ErrReentrant)
		},
		"no leak": func(t *testing.T, keeper fx.Option) {
			a := apptest.Start(t, keeper)
			a.CheckUnload("keeper", func() { a.Get("/kept/tell/x", key) })
		},
	}
	apptest.BothWays(t, keeper(), func(t *testing.T, keeper fx.Option) {
		for _, name := range slices.Sorted(maps.Keys(promises)) {
			t.Run(name, func(t *testing.T) { promises[name](t, keeper) })
		}
	})
}

func TestAnExclusivePluginIsStoppedFirstAndBroughtBack(t *testing.T) {
	apptest.BothWays(t, keeper(plugin.Exclusive()), func(t *testing.T, keeper fx.Option) {
		var n tu.Notes
		var starts atomic.Int64
		a := apptest.Start(t, keeper, hearing(func(_ context.Context, what string) error {
			n.Add(what)
			return lo.Ternary(what == "start" && starts.Add(1) == 2, errStock, nil)
		}))
		tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "keeper")), errStock)
		n.Expect(t, "start", "close", "start", "close", "start")
		tu.Equal(t, a.Get("/kept/id", "X-Key: k").Status, 200)
	})
}
