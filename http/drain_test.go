package http_test

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"weak"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
)

// onStop sets the flag when the plugin closes.
func onStop(flag *atomic.Bool) fx.Option {
	return fx.Invoke(func(lc fx.Lifecycle) { lc.Append(fx.StopHook(func() { flag.Store(true) })) })
}

func TestKeepAliveSurvivesChanges(t *testing.T) {
	version := 0
	a := transports.Start(t, plug("p", func(r *http.Router) { version++; r.Get("/", say(fmt.Sprint("v", version))) }))
	c := dial(t, a)
	c.send("/").expect(200, "v1")
	change(t, a.Host.Reload, "p")
	c.send("/").expect(200, "v2")
	change(t, a.Host.Unload, "p")
	c.send("/").expect(404, "")
	change(t, a.Host.Load, "p")
	c.send("/").expect(200, "v3")
}

func TestUnloadWaitsForRequestsThatMayReachIt(t *testing.T) {
	for name, register := range map[string]func(*http.Router, fiber.Handler){
		"in middleware":       func(r *http.Router, slow fiber.Handler) { r.Use("slow", slow, http.Match("/x")) },
		"in an earlier route": func(r *http.Router, slow fiber.Handler) { r.Get("/x/*", slow) },
	} {
		t.Run(name, func(t *testing.T) {
			var stopped atomic.Bool
			l := newLatch()
			a := transports.Start(t,
				plug("first", func(r *http.Router) { register(r, l.handler) }),
				plug("p", func(r *http.Router) {
					r.Get("/ping", say("pong"))
					r.Get("/x/:id", func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint("stopped: ", stopped.Load())) })
				}, onStop(&stopped)),
			)
			c := dial(t, a).send("/x/1")
			receive(t, l.reached)
			unloaded := background(func() { change(t, a.Host.Unload, "p") })
			eventually(t, "the table was swapped", func() bool { return a.Get("/ping").Status == 404 })
			l.open()
			c.expect(200, "stopped: false")
			receive(t, unloaded)
		})
	}
}

func TestSlowRequestDelaysNoUnrelatedUnload(t *testing.T) {
	l := newLatch()
	a := transports.Start(t,
		plug("earlier", func(r *http.Router) { r.Get("/:page/x", say("x")) }),
		plug("a", func(r *http.Router) { r.Get("/a/:id", l.handler, say("a")) }),
		plug("later", func(r *http.Router) { r.Get("/b/:id", say("b")); r.Post("/a/:id", say("b")) }),
		plug("elsewhere", func(r *http.Router) { use(r, "m", http.Match("/m"), http.Guard()); use(r, "n", http.OnDemand()) }),
	)
	c := dial(t, a).send("/a/1")
	receive(t, l.reached)
	for _, name := range []string{"earlier", "later", "elsewhere"} {
		change(t, a.Host.Unload, name)
	}
	l.open()
	c.expect(200, "a")
}

func TestRequestIsCutAtTheDeadline(t *testing.T) {
	l := newLatch()
	a := transports.Start(t, apptest.Set("host.drainTimeout", "50ms"), plug("p", func(r *http.Router) { r.Get("/slow", l.handler) }))
	c := dial(t, a).send("/slow")
	receive(t, l.reached)
	expectCut(t, a, `request "GET /slow"`)
	c.expect(503, "")
	c.send("/slow").expect(404, "")
}

// expectCut unloads the plugin "p".
func expectCut(t *testing.T, a *apptest.App, want string) {
	t.Helper()
	report, err := a.Host.Unload(t.Context(), "p")
	if !strings.Contains(strings.Join(report.Cut, "\n"), want) {
		t.Fatalf("got %+v, %v; want %s to be cut", report, err, want)
	}
}

func TestClosedOwnerIsNotEntered(t *testing.T) {
	l := newLatch()
	a := transports.Start(t, apptest.Set("host.drainTimeout", "20ms"),
		plug("slow", func(r *http.Router) { r.Use("slow", l.handler) }),
		plug("p", func(r *http.Router) { r.Get("/", say("zombie")) }),
	)
	c := dial(t, a).send("/")
	receive(t, l.reached)
	expectCut(t, a, "on its way")
	l.open()
	c.expect(503, "")
}

func TestRequestsWaitOutAPause(t *testing.T) {
	building := newLatch()
	var version, passes atomic.Int64
	a := transports.Start(t,
		plug("other", func(r *http.Router) {
			r.Use("alias", func(c *fiber.Ctx) error { passes.Add(1); c.Path("/p"); return c.Next() }, http.Match("/alias"))
			r.Get("/other", say("other"))
		}),
		exclusive("p", func(r *http.Router) {
			if version.Add(1) > 1 {
				_ = building.wait(t.Context())
			}
			r.Get("/p", say(fmt.Sprint("v", version.Load())))
		}),
	)
	reloaded := background(func() { change(t, a.Host.Reload, "p") })
	receive(t, building.reached)
	direct, rewritten := dial(t, a).send("/P/"), dial(t, a).send("/alias")
	eventually(t, "the rewrite has run", func() bool { return passes.Load() == 1 })
	expect(t, a, "/other", 200, "other")
	building.open()
	direct.expect(200, "v2")
	rewritten.expect(200, "v2")
	receive(t, reloaded)
	if passes.Load() != 2 {
		t.Errorf("the request did not start again with its own path")
	}
}

func TestGuardThatStopsAndCannotComeBack(t *testing.T) {
	var broken atomic.Bool
	a := transports.Start(t,
		exclusive("auth", func(r *http.Router) { r.Use("auth", deny, http.Guard()) }, fx.Invoke(func() error {
			if broken.Load() {
				return errors.New("broken")
			}
			return nil
		})),
		plug("vault", func(r *http.Router) { r.Get("/secret", say("secret")) }),
	)
	broken.Store(true)
	_, err := a.Host.Reload(t.Context(), "auth")
	expectError(t, err, nil, "broken")
	expect(t, a, "/secret", 503, "")
	broken.Store(false)
	change(t, a.Host.Load, "auth")
	expect(t, a, "/secret", 401, "")
}

func TestRetiredHandlersAreCollected(t *testing.T) {
	var first weak.Pointer[[64]byte]
	loads := 0
	a := transports.Start(t, plug("p", func(r *http.Router) {
		state := new([64]byte)
		if loads++; loads == 1 {
			first = weak.Make(state)
		}
		next := func(c *fiber.Ctx) error { runtime.KeepAlive(state); return c.Next() }
		r.Use("guard", next, http.Guard())
		r.Get("/", next, say("x"))
		r.OnError(func(c *fiber.Ctx, _ error) error { return next(c) })
	}))
	dial(t, a).send("/").expect(200, "x")
	change(t, a.Host.Unload, "p")
	eventually(t, "the plugin's state was collected", func() bool { runtime.GC(); return first.Value() == nil })
}
