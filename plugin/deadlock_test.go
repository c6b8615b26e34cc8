package plugin_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/pprof"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// awaitStack waits until a goroutine is blocked in a select of the function.
func awaitStack(t *testing.T, function string) {
	t.Helper()
	tu.Eventually(t, "a goroutine waits in "+function, func() bool {
		var dump strings.Builder
		tu.OK(t, pprof.Lookup("goroutine").WriteTo(&dump, 2))
		for stack := range strings.SplitSeq(dump.String(), "\n\n") {
			if lines := strings.SplitN(stack, "\n", 3); strings.Contains(lines[0], "[select") && strings.Contains(lines[1], function) {
				return true
			}
		}
		return false
	})
}

// eachCaller runs test for each kind of work inside the plugin "p". within runs fn as that work.
func eachCaller(t *testing.T, opts fx.Option, test func(t *testing.T, a *apptest.App, within func(fn func(context.Context) error) <-chan error)) {
	for _, kind := range []string{"request", "handler", "untimed handler", "handler in a request", "goroutine"} {
		t.Run(kind, func(t *testing.T) {
			var self atomic.Pointer[plugin.Instance]
			work, result := make(chan func(context.Context) error, 1), make(chan error, 1)
			do := func(ctx context.Context) error { result <- (<-work)(ctx); return ctx.Err() }
			insert := insertMuster()
			if kind == "untimed handler" {
				insert = insertMuster(hooks.Untimed())
			}
			a := transports.Start(t, opts, insert, tu.Plugin("other", answersMuster()),
				tu.Plugin("unrelated"),
				tu.Plugin("p", onMuster(do), fx.Invoke(func(in *plugin.Instance, r *http.Router) {
					self.Store(in)
					r.Get("/p", func(c *fiber.Ctx) error { return do(c.UserContext()) })
				})),
				fx.Invoke(func(l *hooks.List, r *http.Router) {
					r.Get("/emit", func(c *fiber.Ctx) error { return c.SendString(callMuster(c.UserContext(), l)) })
				}))
			var running sync.WaitGroup
			defer running.Wait()
			test(t, a, func(fn func(context.Context) error) <-chan error {
				work <- fn
				running.Go(map[string]func(){
					"request":              func() { a.Get("/p") },
					"handler":              func() { callMuster(context.Background(), a.Hooks) },
					"untimed handler":      func() { callMuster(context.Background(), a.Hooks) },
					"handler in a request": func() { a.Get("/emit") },
					"goroutine":            func() { self.Load().Go("asker", do) },
				}[kind])
				return result
			})
		})
	}
}

func TestWorkMayChangeAnotherPluginButNotItsOwn(t *testing.T) {
	eachCaller(t, fx.Options(), func(t *testing.T, a *apptest.App, within func(func(context.Context) error) <-chan error) {
		for _, change := range []changeFunc{a.Host.Reload, a.Host.Unload} {
			tu.Fails(t, tu.Recv(t, within(func(ctx context.Context) error { return tu.Err(change(ctx, "p")) })), plugin.ErrReentrant, `plugin "p"`)
			tu.OK(t, tu.Recv(t, within(func(ctx context.Context) error {
				report, err := change(ctx, "unrelated")
				tu.Equal(t, report.Cut, nil)
				return err
			})))
		}
		tu.Equal(t, tu.Active(a.Journal), []string{"other", "p"})
	})
}

func TestWorkThatDropsItsContextIsGivenUpOn(t *testing.T) {
	quick := fx.Options(apptest.Set("host.drainTimeout", "50ms"), apptest.Set("host.undoTimeout", "1s"))
	eachCaller(t, quick, func(t *testing.T, a *apptest.App, within func(func(context.Context) error) <-chan error) {
		var report plugin.Report
		err := tu.Recv(t, within(func(context.Context) (err error) {
			report, err = a.Host.Unload(context.Background(), "p")
			return err
		}))
		switch {
		case strings.HasSuffix(t.Name(), "goroutine"):
			tu.Fails(t, err, plugin.ErrUnclean, "undo goroutine asker", "did not finish")
		case strings.HasSuffix(t.Name(), "untimed_handler"):
			tu.Fails(t, err, plugin.ErrReentrant) // it is known by its stack
		default:
			tu.OK(t, err)
			tu.Equal(t, len(report.Cut), 1)
		}
	})
}

func TestWorkThatWaitsForItsTurnYieldsToAChangeThatWaitsForIt(t *testing.T) {
	eachCaller(t, fx.Options(), func(t *testing.T, a *apptest.App, within func(func(context.Context) error) <-chan error) {
		will := newLatch(t)
		hooks.PluginWillUnload.Register(a.Hooks, func(ctx context.Context, _ hooks.Change) error { return will.step(ctx) })
		unload := changeAsync(t.Context(), a.Host.Unload, "p")
		tu.Recv(t, will.reached)
		asked := within(func(ctx context.Context) error { return tu.Err(a.Host.Reload(ctx, "unrelated")) })
		awaitStack(t, "(*turn).take(")
		will.open()
		tu.Fails(t, tu.Recv(t, asked), plugin.ErrReentrant)
		result := tu.Recv(t, unload)
		tu.OK(t, result.err)
		tu.Equal(t, result.Cut, nil)
	})
}

func TestWorkThatAsksDuringStopIsRefused(t *testing.T) {
	eachCaller(t, fx.Options(), func(t *testing.T, a *apptest.App, within func(func(context.Context) error) <-chan error) {
		in := newLatch(t)
		asked := within(func(ctx context.Context) error {
			for in.reach(); ; {
				if _, err := a.Host.Reload(context.WithoutCancel(ctx), "unrelated", plugin.DryRun()); err != nil {
					return err
				}
			}
		})
		tu.Recv(t, in.reached)
		tu.OK(t, a.Stop())
		tu.Fails(t, tu.Recv(t, asked), plugin.ErrNotRunning)
	})
}

func TestAPluginReloadsItselfFromAGoroutine(t *testing.T) {
	done := make(chan error, 1)
	a := transports.Start(t, insertMuster(), tu.Plugin("p", answersMuster(), fx.Invoke(func(h *plugin.Host, r *http.Router) {
		r.Get("/reload", func(*fiber.Ctx) error {
			go func() { done <- tu.Err(h.Reload(context.Background(), "p")) }()
			return nil
		})
	})))
	tu.Equal(t, a.Get("/reload").Status, 200)
	tu.OK(t, tu.Recv(t, done))
	tu.Equal(t, callMuster(t.Context(), a.Hooks), "p2")
}

func TestAStepCannotAskForAChangeEvenWithoutItsContext(t *testing.T) {
	for _, phase := range []string{
		"pluginWillUnload", "loader", "setup", "configWillLoad", "validate", "constructor", "onStart", "gate", "didReady",
		"beforeClose", "undo", "onStop", "close", "pluginDidLoad",
	} {
		t.Run(phase, func(t *testing.T) {
			asked := make(chan error, 1)
			r := &faultRig{t: t, phase: phase, mode: "hang", release: make(chan struct{})}
			r.hung = func() { asked <- tu.Err(r.Host.Unload(context.Background(), "watcher")) }
			close(r.release)
			r.start(false)
			r.armed.Store(true)
			tu.OK(t, tu.Recv(t, changeAsync(t.Context(), r.Host.Reload, "p")).err)
			tu.Fails(t, tu.Recv(t, asked), plugin.ErrReentrant)
		})
	}
}

func TestConcurrentChangesAreMadeOneAtATime(t *testing.T) {
	var n tu.Notes
	a := transports.Start(t, tu.Plugin("p0"), tu.Plugin("p1", plugin.Exclusive()), tu.Plugin("p2"), fx.Invoke(func(l *hooks.List) {
		for _, h := range []hooks.Hook[hooks.Change]{hooks.PluginWillUnload, hooks.PluginDidLoad} {
			h.Register(l, func(_ context.Context, c hooks.Change) error { n.Add(c.Plugin); return nil })
		}
	}))
	var results []<-chan changeResult
	for i := range 30 {
		results = append(results, changeAsync(t.Context(), a.Host.Reload, fmt.Sprint("p", i%3)))
	}
	for _, result := range results {
		tu.OK(t, tu.Recv(t, result).err)
	}
	lines := n.Take()
	tu.Equal(t, len(lines), 60)
	for i := 0; i < len(lines); i += 2 {
		tu.Equal(t, lines[i+1], lines[i])
	}
}

func TestStopEndsAChangeThatHangs(t *testing.T) {
	for _, hangsIn := range []string{"the load", "the restore"} {
		t.Run(hangsIn, func(t *testing.T) {
			var n tu.Notes
			var builds atomic.Int32
			stuck := newLatch(t)
			a := transports.Start(t, fx.StopTimeout(3*time.Second), apptest.Set("host.loadTimeout", "1h"), tu.Plugin("other", notesItsStop(&n)),
				tu.Plugin("p", plugin.Exclusive(), fx.Invoke(func() error {
					switch build := builds.Add(1); {
					case build == 2 && hangsIn == "the restore":
						return errBroken
					case build == 2, build == 3 && hangsIn == "the restore":
						stuck.wait()
					}
					return nil
				})))
			reload := changeAsync(t.Context(), a.Host.Reload, "p")
			tu.Recv(t, stuck.reached)
			impatient, cancel := context.WithCancel(t.Context())
			cancel()
			tu.Fails(t, tu.Err(a.Host.Unload(impatient, "other")), context.Canceled, "waiting for another change")

			tu.OK(t, a.Stop())
			tu.Fails(t, tu.Recv(t, reload).err, context.Canceled, "did not finish")
			n.Expect(t, "stopped")
		})
	}
}

func TestARetiredInstanceRegistersNothing(t *testing.T) {
	var n, log tu.Notes
	var self *plugin.Instance
	var l *hooks.List
	var r *http.Router
	var lc fx.Lifecycle
	a := transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)), insertMuster(),
		tu.Plugin("p", fx.Populate(&self, &l, &r, &lc), fx.Invoke(func(l *hooks.List) { l.InsertHook("own") })))
	tu.Changed(t)(a.Host.Unload(t.Context(), "p"))
	effects := a.Journal.State().Effects()
	for _, h := range []*hooks.Handle{
		l.InsertHook("late"),
		muster.Register(l, func(context.Context, *[]string) error { return errBroken }),
		r.Get("/late", tu.Text("")),
		r.Use("late", tu.Text("")),
		self.Go("late", n.Step("goroutine")),
		self.Gate("late", n.Step("gate")),
		self.AddLogHandler(slog.DiscardHandler),
		self.Record("lease", "late", n.Step("undone at once")),
	} {
		tu.Fails(t, h.Err(), hooks.ErrRetired, `plugin "p"`, "deadlock_test.go")
		tu.OK(t, h.Undo())
	}
	tu.Fails(t, l.EmitHook(t.Context(), "own", nil), hooks.ErrRetired)
	lc.Append(fx.Hook{OnStart: n.Step("onStart")})
	tu.Equal(t, log.Has("registration failed", "onStart", "has been unloaded"), true)
	n.Expect(t, "undone at once")
	tu.Equal(t, []any{a.Get("/late").Status, callMuster(t.Context(), a.Hooks)}, []any{404, ""})
	tu.Equal(t, a.Journal.State().Effects(), effects)
}

func TestAnUndoRunsOnceWhoeverRacesForIt(t *testing.T) {
	var self *plugin.Instance
	a := transports.Start(t, app.LogHandler(slog.DiscardHandler), tu.Plugin("p", fx.Populate(&self)))
	for range 20 {
		var runs [60]atomic.Int32
		var all sync.WaitGroup
		start := make(chan struct{})
		for i := range runs {
			record := func() *hooks.Handle {
				return self.Record("lease", "x", func(context.Context) error { runs[i].Add(1); return nil })
			}
			if i%2 == 0 {
				h := record()
				record = func() *hooks.Handle { return h }
			}
			all.Go(func() {
				<-start
				h := record()
				if err := h.Err(); err != nil && !errors.Is(err, hooks.ErrRetired) {
					t.Error(err)
				}
				for range i % 3 {
					all.Go(func() { tu.Equal(t, h.Undo(), nil) })
				}
			})
		}
		all.Go(func() { <-start; tu.Equal(t, tu.Err(a.Host.Unload(t.Context(), "p")), nil) })
		close(start)
		all.Wait()
		for i := range runs {
			tu.Equal(t, runs[i].Load(), 1)
		}
		tu.Changed(t)(a.Host.Load(t.Context(), "p"))
	}
}
