package plugin_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// noted declares a plugin that notes its start as "+name" and its stop as "-name".
func noted(n *tu.Notes, spec string, opts ...fx.Option) fx.Option {
	var name string
	_, _ = fmt.Sscan(spec, &name)
	return tu.Plugin(spec, fx.Options(opts...), fx.Invoke(func(lc fx.Lifecycle) {
		lc.Append(fx.Hook{OnStart: n.Step("+" + name), OnStop: n.Step("-" + name)})
	}))
}

// startNoted boots plugins that only note their starts and stops, and forgets those of the boot.
func startNoted(t *testing.T, with fx.Option, specs ...string) (*apptest.App, *tu.Notes) {
	n, opts := new(tu.Notes), []fx.Option{with}
	for _, spec := range specs {
		opts = append(opts, noted(n, spec))
	}
	a := transports.Start(t, opts...)
	n.Take()
	return a, n
}

func pluginFile(t *testing.T, content string) fx.Option {
	return app.Dir(tu.Dir(t, map[string]string{"config/plugin.yaml": content}))
}

// pool is what "db" exports. Each instance has the next number.
type pool struct{ number int }

type maybePool struct {
	fx.In
	Pool *pool `optional:"true"`
}

func exportsPool() fx.Option {
	built := 0
	return fx.Options(fx.Provide(func() *pool { built++; return &pool{built} }), di.Export[*pool](di.Public))
}

// showsPool answers with the number of the pool that the plugin was built with, or 0.
func showsPool(path string) fx.Option {
	return fx.Invoke(func(r *http.Router, m maybePool) {
		number := 0
		if m.Pool != nil {
			number = m.Pool.number
		}
		r.Get(path, tu.Text(fmt.Sprint(number)))
	})
}

// failsWhile fails the plugin's build while *broken.
func failsWhile(broken *bool) fx.Option {
	return fx.Invoke(func() error {
		if *broken {
			return errors.New("broken on purpose")
		}
		return nil
	})
}

func TestUnloadOfARequiredPluginIsRefusedNamingItsDependents(t *testing.T) {
	a, n := startNoted(t, fx.Options(), "db", "orders db", "audit orders", "stats db?", "clock")
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db")), plugin.ErrRequired, `: "orders", "audit";`, "cascade")
	n.Expect(t)
	tu.Equal(t, tu.Active(a.Journal), []string{"db", "orders", "audit", "stats", "clock"})
}

func TestACascadeTakesDependentsAlongAndBringsThemBack(t *testing.T) {
	a, n := startNoted(t, fx.Options(), "audit orders", "orders db", "db", "mail db", "clock")
	changed := tu.Changed(t)
	changed(a.Host.Unload(t.Context(), "mail"))
	tu.Equal(t, changed(a.Host.Unload(t.Context(), "db", plugin.Cascade())).Unloaded, []string{"audit", "orders", "db"})
	n.Expect(t, "-mail", "-audit", "-orders", "-db")

	// mail was unloaded by name, so it stays away.
	tu.Equal(t, changed(a.Host.Load(t.Context(), "db", plugin.Cascade())).Loaded, []string{"db", "orders", "audit"})
	n.Expect(t, "+db", "+orders", "+audit")
}

func TestALoadWithoutCascadeComesAlone(t *testing.T) {
	a, _ := startNoted(t, fx.Options(), "db", "orders db")
	changed := tu.Changed(t)
	changed(a.Host.Unload(t.Context(), "db", plugin.Cascade()))
	tu.Fails(t, tu.Err(a.Host.Load(t.Context(), "orders")), plugin.ErrDisabled, `requires "db"`, "load it first")
	changed(a.Host.Load(t.Context(), "db"))
	tu.Equal(t, tu.Active(a.Journal), []string{"db"})
}

func TestADependentComesBackWithTheLastThatItRequires(t *testing.T) {
	a, _ := startNoted(t, fx.Options(), "db", "queue", "orders db queue")
	changed := tu.Changed(t)
	changed(a.Host.Unload(t.Context(), "db", plugin.Cascade()))
	changed(a.Host.Unload(t.Context(), "queue"))
	tu.Equal(t, changed(a.Host.Load(t.Context(), "db", plugin.Cascade())).Loaded, []string{"db"})
	tu.Equal(t, changed(a.Host.Load(t.Context(), "queue", plugin.Cascade())).Loaded, []string{"queue", "orders"})
}

func TestACascadeLoadsWhatIsRequiredUnlessConfigDisablesIt(t *testing.T) {
	a, _ := startNoted(t, pluginFile(t, "smtp: false\nmail: false\norders: false"),
		"disk", "db disk", "cache", "smtp", "mail smtp", "orders db cache?")
	changed := tu.Changed(t)
	for _, name := range []string{"db", "disk", "cache"} {
		changed(a.Host.Unload(t.Context(), name))
	}
	tu.Equal(t, changed(a.Host.Load(t.Context(), "orders", plugin.Cascade())).Loaded, []string{"disk", "db", "orders"})
	tu.Fails(t, tu.Err(a.Host.Load(t.Context(), "mail", plugin.Cascade())), plugin.ErrDisabled, `"smtp"`, "plugin.yaml:1")
}

func TestACascadeBringsBackWhatAFailedReloadLost(t *testing.T) {
	broken := false
	a := transports.Start(t, tu.Plugin("db", plugin.Exclusive(), failsWhile(&broken)), tu.Plugin("orders db"))
	broken = true
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "db")), nil, "stay unloaded")
	broken = false
	tu.Equal(t, tu.Changed(t)(a.Host.Load(t.Context(), "db", plugin.Cascade())).Loaded, []string{"db", "orders"})
}

func TestAReloadRebuildsDependentsAndNoOthers(t *testing.T) {
	var n tu.Notes
	broken := false
	a := transports.Start(t, noted(&n, "disk"), noted(&n, "db disk", exportsPool()), noted(&n, "clock"),
		noted(&n, "orders db", showsPool("/orders")), noted(&n, "stats db?", showsPool("/stats")),
		noted(&n, "audit orders", failsWhile(&broken)))
	n.Take()
	tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "db")).Reloaded, []string{"db", "orders", "stats", "audit"})
	n.Expect(t, "+db", "+orders", "+stats", "+audit", "-audit", "-stats", "-orders", "-db")
	tu.Equal(t, a.Get("/orders").Body+a.Get("/stats").Body, "22")

	// It is one transaction: the last dependent's failure keeps all the old instances.
	broken = true
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "db")), nil, "broken on purpose")
	n.Expect(t)
	tu.Equal(t, a.Get("/orders").Body+a.Get("/stats").Body, "22")
}

func TestAnOptionalDependentIsRebuiltWithoutItAndWithIt(t *testing.T) {
	broken := false
	a := transports.Start(t, tu.Plugin("db", exportsPool()), tu.Plugin("clock"),
		tu.Plugin("stats db?", showsPool("/stats"), failsWhile(&broken)), tu.Plugin("chart stats"))
	broken = true
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db")), nil, "broken on purpose")
	tu.Equal(t, a.Get("/stats").Body, "1")

	broken = false
	tu.Equal(t, tu.Changed(t)(a.Host.Unload(t.Context(), "db")).Reloaded, []string{"stats", "chart"})
	tu.Equal(t, a.Get("/stats").Body, "0")
	tu.Equal(t, tu.Changed(t)(a.Host.Load(t.Context(), "db")).Reloaded, []string{"stats", "chart"})
	tu.Equal(t, a.Get("/stats").Body, "2")
}

func TestAPinRefusesEveryChangeThatWouldReachThePlugin(t *testing.T) {
	a := transports.Start(t, pluginFile(t, "cache: false"), di.Import[*pool](), fx.Invoke(func(*pool) {}),
		tu.Plugin("disk"), tu.Plugin("cache"), tu.Plugin("db disk cache?", exportsPool()), tu.Plugin("orders db"))
	for _, err := range []error{
		tu.Err(a.Host.Reload(t.Context(), "db", plugin.DryRun())),
		tu.Err(a.Host.Reload(t.Context(), "disk")),
		tu.Err(a.Host.Unload(t.Context(), "disk", plugin.Cascade())),
		tu.Err(a.Host.Load(t.Context(), "cache")),
	} {
		tu.Fails(t, err, plugin.ErrPinned, `plugin "db"`, "*plugin_test.pool")
	}
	tu.Changed(t)(a.Host.Reload(t.Context(), "orders"))
}

func TestADryRunForetellsTheReportAndRunsNoCode(t *testing.T) {
	var n tu.Notes
	a := transports.Start(t, noted(&n, "db", exportsPool()), noted(&n, "orders db", showsPool("/orders")),
		noted(&n, "stats db?", plugin.Setup(func(*hooks.List, *config.Config) error { n.Add("setup"); return nil })))
	changed, ctx := tu.Changed(t), t.Context()
	n.Take()
	before := a.Journal.Events()
	tu.Fails(t, tu.Err(a.Host.Unload(ctx, "db", plugin.DryRun())), plugin.ErrRequired, `"orders"`)
	changed(a.Host.Reload(ctx, "db", plugin.DryRun()))
	foretold := changed(a.Host.Unload(ctx, "db", plugin.Cascade(), plugin.DryRun()))
	n.Expect(t)
	tu.Equal(t, a.Journal.Events(), before)
	tu.Equal(t, foretold.Unloaded, []string{"orders", "db"})
	tu.Equal(t, foretold.Reloaded, []string{"stats"})
	tu.Equal(t, foretold, changed(a.Host.Unload(ctx, "db", plugin.Cascade())))

	foretold = changed(a.Host.Load(ctx, "db", plugin.Cascade(), plugin.DryRun()))
	tu.Equal(t, foretold, changed(a.Host.Load(ctx, "db", plugin.Cascade())))
}

// guardsPath answers 401 for path and all below it.
func guardsPath(name, path string) fx.Option {
	return fx.Invoke(func(r *http.Router) {
		r.Use(name, func(*fiber.Ctx) error { return fiber.ErrUnauthorized }, http.Guard(), http.Match(path))
	})
}

func TestACascadeTakesAGuardOnlyWithAllItsRoutes(t *testing.T) {
	var router *http.Router
	a := transports.Start(t, fx.Populate(&router), tu.Plugin("db"), tu.Plugin("auth db", guardsPath("auth", "/admin")),
		tu.Plugin("users auth", route("/admin/users", "users")))
	mains := router.Get("/admin/main", tu.Text("main"))
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db", plugin.Cascade(), plugin.DryRun())), http.ErrGuard, "/admin/main")
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db", plugin.Cascade())), http.ErrGuard, "/admin/main")
	tu.Equal(t, a.Get("/admin/main").Status, 401)

	tu.OK(t, mains.Undo())
	tu.Changed(t)(a.Host.Unload(t.Context(), "db", plugin.Cascade()))
	tu.Equal(t, a.Get("/admin/users").Status, 404)
	tu.Changed(t)(a.Host.Load(t.Context(), "db", plugin.Cascade()))
	tu.Equal(t, a.Get("/admin/users").Status, 401)
}

// bothWays runs test with a dependent that is rebuilt beside its old instance, and one that is stopped first.
func bothWays(t *testing.T, test func(t *testing.T, how fx.Option)) {
	t.Run("beside", func(t *testing.T) { test(t, fx.Options()) })
	t.Run("stopped first", func(t *testing.T) { test(t, plugin.Exclusive()) })
}

func TestARebuiltDependentCannotKeepItsRouteWithoutTheGuard(t *testing.T) {
	bothWays(t, func(t *testing.T, how fx.Option) {
		a := transports.Start(t, tu.Plugin("auth", guardsPath("auth", "/admin")), tu.Plugin("users auth?", how, route("/admin/users", "users")))
		tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "auth")), http.ErrGuard, "/admin/users")
		tu.Equal(t, a.Get("/admin/users").Status, 401)
	})
}

func TestARebuiltDependentCannotDropItsGuard(t *testing.T) {
	bothWays(t, func(t *testing.T, how fx.Option) {
		a := transports.Start(t, tu.Plugin("db", exportsPool()), tu.Plugin("users", route("/admin/users", "users")),
			tu.Plugin("auth db?", how, fx.Invoke(func(r *http.Router, m maybePool) {
				if m.Pool != nil {
					r.Use("auth", func(*fiber.Ctx) error { return fiber.ErrUnauthorized }, http.Guard())
				}
			})))
		tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "db")), http.ErrGuard, "/admin/users")
		tu.Equal(t, a.Get("/admin/users").Status, 401)
	})
}

func TestAGuardMayGoIfARebuiltDependentDropsItsRoute(t *testing.T) {
	bothWays(t, func(t *testing.T, how fx.Option) {
		// That the dependent guards a route of main's is no reason to refuse: it will again.
		a := transports.Start(t, route("/billing", "main"), tu.Plugin("auth", exportsPool(), guardsPath("auth", "/admin")),
			tu.Plugin("users auth?", how, guardsPath("paid", "/billing"), fx.Invoke(func(r *http.Router, m maybePool) {
				if m.Pool != nil {
					r.Get("/admin/users", tu.Text("users"))
				}
			})))
		tu.Changed(t)(a.Host.Unload(t.Context(), "auth"))
		tu.Equal(t, a.Get("/admin/users").Status, 404)
		tu.Equal(t, a.Get("/billing").Status, 401)
	})
}

func TestAGuardCannotGoWhileADependentIsRebuilt(t *testing.T) {
	bothWays(t, func(t *testing.T, how fx.Option) {
		a := transports.Start(t, route("/admin", "main"), tu.Plugin("auth", guardsPath("auth", "/admin")), tu.Plugin("stats auth?", how))
		tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "auth")), http.ErrGuard, `"GET /admin" of main`)
		tu.Equal(t, a.Get("/admin").Status, 401)
	})
}
