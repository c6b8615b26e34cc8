package plugin_test

import (
	"context"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// rollCall finds out in which order handlers, middleware and routes run.
type rollCall struct {
	heard  tu.Notes
	routes int
}

func (rc *rollCall) listen(list *hooks.List, name string) {
	list.RegisterHook("roll", func(context.Context, any) error { rc.heard.Add(name); return nil })
}

func (rc *rollCall) pass(name string) fiber.Handler {
	return func(c *fiber.Ctx) error { rc.heard.Add(name); return c.Next() }
}

// join adds a handler, a middleware and a route. The routes differ, and all match /roll.
func (rc *rollCall) join(name string, list *hooks.List, r *http.Router) {
	rc.routes++
	rc.listen(list, name)
	r.Use(name, rc.pass(name))
	r.Get("/roll"+strings.Repeat("/:x?", rc.routes), rc.pass(name))
}

func (rc *rollCall) plugin(spec string, opts ...fx.Option) fx.Option {
	return tu.Plugin(spec, fx.Options(opts...), fx.Invoke(func(list *hooks.List, r *http.Router) {
		rc.join(strings.Fields(spec)[0], list, r)
	}))
}

func (rc *rollCall) start(t *testing.T, opts ...fx.Option) *apptest.App {
	insert := plugin.Setup(func(list *hooks.List, _ *config.Config) error { return list.InsertHook("roll").Err() })
	return transports.Start(t, append(opts, insert)...)
}

// expect checks that the handlers, the middleware and the routes each run in this order.
func (rc *rollCall) expect(t *testing.T, a *apptest.App, order ...string) {
	t.Helper()
	tu.OK(t, a.Hooks.EmitHook(t.Context(), "roll", nil))
	rc.heard.Expect(t, order...)
	a.Get("/roll")
	rc.heard.Expect(t, append(order, order...)...)
}

func TestAPluginReturnsToItsPlace(t *testing.T) {
	var rc rollCall
	a := rc.start(t, pluginFile(t, "b: false"), rc.plugin("a"), rc.plugin("b"), rc.plugin("c", plugin.Exclusive()), rc.plugin("d"),
		fx.Invoke(func(list *hooks.List, r *http.Router) { rc.join("main", list, r) }))
	changed := tu.Changed(t)
	changed(a.Host.Reload(t.Context(), "c"))
	changed(a.Host.Unload(t.Context(), "a"))
	changed(a.Host.Load(t.Context(), "b"))
	rc.expect(t, a, "b", "c", "d", "main")
	changed(a.Host.Load(t.Context(), "a"))
	changed(a.Host.Reload(t.Context(), "b"))
	rc.expect(t, a, "a", "b", "c", "d", "main")
}

func TestADependencyMovesUpOnlyWhileItsDependentIsLoaded(t *testing.T) {
	var rc rollCall
	a := rc.start(t, rc.plugin("mail disk"), rc.plugin("clock"), rc.plugin("disk"))
	rc.expect(t, a, "disk", "mail", "clock")
	tu.Changed(t)(a.Host.Unload(t.Context(), "mail"))
	rc.expect(t, a, "clock", "disk")
	tu.Changed(t)(a.Host.Load(t.Context(), "mail"))
	rc.expect(t, a, "disk", "mail", "clock")
}

func TestADependencyMovesBackWhenAFailedReloadLosesItsDependent(t *testing.T) {
	var rc rollCall
	broken := false
	a := rc.start(t, rc.plugin("mail disk", plugin.Exclusive(), failsWhile(&broken)), rc.plugin("clock"), rc.plugin("disk"))
	broken = true
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "mail")), nil, "stay unloaded")
	rc.expect(t, a, "clock", "disk")
}

func TestAnEditedPluginFileOrdersAllPlugins(t *testing.T) {
	var rc rollCall
	dir := t.TempDir()
	a := rc.start(t, app.Dir(dir), rc.plugin("a"), rc.plugin("b"), rc.plugin("c"))
	tu.WriteFile(t, filepath.Join(dir, "config/plugin.yaml"), "c: true\na: true")
	tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "b")).Reloaded, []string{"b"})
	rc.expect(t, a, "c", "b", "a")
}

func TestAnEarlierPhaseComesBeforeAnEarlierPlugin(t *testing.T) {
	var rc rollCall
	twice := func(name string) fx.Option {
		return rc.plugin(name, fx.Invoke(func(list *hooks.List, r *http.Router) {
			hooks.DidReady.Register(list, func(context.Context) error { rc.join(name+"-ready", list, r); return nil })
		}))
	}
	a := rc.start(t, twice("a"), twice("b"))
	rc.expect(t, a, "a", "b", "a-ready", "b-ready")
	tu.Changed(t)(a.Host.Reload(t.Context(), "a"))
	rc.expect(t, a, "a", "b", "a-ready", "b-ready")
}

func TestWhatIsRegisteredWhileRunningComesLastOldestFirst(t *testing.T) {
	var rc rollCall
	var listA, listB *hooks.List
	var routerA, routerB *http.Router
	a := rc.start(t, rc.plugin("a", fx.Populate(&listA, &routerA)), rc.plugin("b", fx.Populate(&listB, &routerB)), rc.plugin("c"))
	rc.join("b-late", listB, routerB)
	rc.join("a-late", listA, routerA)
	tu.Changed(t)(a.Host.Reload(t.Context(), "c"))
	rc.expect(t, a, "a", "b", "c", "b-late", "a-late")
}

func TestListedAndAnchoredMiddlewareReturnsToItsPlace(t *testing.T) {
	var rc rollCall
	uses := func(name string, opts ...http.Option) fx.Option {
		return tu.Plugin(name, fx.Invoke(func(r *http.Router) { r.Use(name, rc.pass(name), opts...) }))
	}
	a := transports.Start(t, apptest.Set("http.coreMiddleware", []string{"id"}), apptest.Set("http.middleware", []string{"auth"}),
		uses("auth"), uses("log"), uses("timer", http.Before("log")), uses("id"))
	for _, name := range []string{"id", "log", "auth", "timer"} {
		tu.Changed(t)(a.Host.Unload(t.Context(), name))
		tu.Changed(t)(a.Host.Load(t.Context(), name))
		a.Get("/")
		rc.heard.Expect(t, "id", "timer", "log", "auth")
	}
}
