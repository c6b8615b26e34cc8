package plugin_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

var errBroken = errors.New("broken")

func TestUnloadReversesEveryEffectNewestFirst(t *testing.T) {
	var n tu.Notes
	a := transports.Start(t, tu.Plugin("p", fx.Invoke(func(self *plugin.Instance, l *hooks.List, r *http.Router, lc fx.Lifecycle) {
		self.OnUnload(n.Step("callback"))
		lc.Append(fx.Hook{OnStart: n.Step("start"), OnStop: n.Step("stop")})
		l.InsertHook("own")
		hooks.BeforeClose.Register(l, n.Step("beforeClose"))
		r.Get("/p", tu.Text(""))
		self.AddLogHandler(slog.DiscardHandler)
		self.Go("worker", func(ctx context.Context) error { <-ctx.Done(); n.Add("worker"); return ctx.Err() })
		self.Record("lease", "x", n.Step("lease"))
		tu.OK(t, self.Record("lease", "early", n.Step("early")).Undo())
	})))
	n.Expect(t, "early", "start")
	report := tu.Changed(t)(a.Host.Unload(t.Context(), "p"))
	n.Expect(t, "beforeClose", "lease", "worker", "stop", "callback")
	tu.Equal(t, lo.Map(report.Undone, func(e journal.Effect, _ int) string { return e.Type }),
		[]string{"lease", "goroutine", "logHandler", "route", "handler", "hook", "onStop", "callback"})
	tu.Equal(t, a.Get("/p").Status, 404)
	tu.Equal(t, a.Journal.State().Plugins(), []journal.Plugin{{Name: "p", Status: journal.Unloaded}})
}

func TestABadUndoIsNamedAndStopsNoOther(t *testing.T) {
	var n tu.Notes
	hang := make(chan struct{})
	defer close(hang)
	a := transports.Start(t, apptest.Set("host.undoTimeout", "500ms"), tu.Plugin("p", fx.Invoke(func(self *plugin.Instance) {
		self.OnUnload(n.Step("last"))
		self.Record("step", "fails", func(context.Context) error { return errBroken })
		self.Record("step", "panics", func(context.Context) error { panic("boom") })
		self.Go("hangs", func(context.Context) error { <-hang; return nil })
	})))
	report, err := a.Host.Unload(t.Context(), "p")
	tu.Fails(t, err, plugin.ErrUnclean, "undo step fails (plugin/instance_test.go:", "undo step panics", "boom", "undo goroutine hangs", "did not finish")
	tu.Fails(t, err, errBroken)
	tu.Equal(t, report.Unloaded, []string{"p"})
	n.Expect(t, "last")
}

func TestGatesRunTogetherBetweenOnStartAndWillReady(t *testing.T) {
	var n tu.Notes
	var both sync.WaitGroup
	both.Add(2)
	var late *plugin.Instance
	gate := fx.Invoke(func(self *plugin.Instance) {
		late = self
		self.Gate("meet", func(context.Context) error { both.Done(); both.Wait(); n.Add("gate"); return nil })
	})
	transports.Start(t, tu.Plugin("a", gate), tu.Plugin("b", gate), fx.Invoke(func(self *plugin.Instance, l *hooks.List, lc fx.Lifecycle) {
		hooks.WillReady.Register(l, n.Step("willReady"))
		lc.Append(fx.Hook{OnStart: n.Step("start")})
		tu.OK(t, self.Gate("undone", n.Step("undone")).Undo())
		self.Gate("outer", func(ctx context.Context) error {
			done := make(chan struct{})
			self.Gate("inner", func(context.Context) error { both.Wait(); n.Add("gate"); close(done); return nil })
			<-done
			return ctx.Err()
		})
	}))
	n.Expect(t, "start", "gate", "gate", "gate", "willReady")
	tu.Fails(t, late.Gate("late", n.Step("late")).Err(), hooks.ErrPassed, `plugin "b": add gate "late"`)
}

func TestAFailingGateCancelsTheOthers(t *testing.T) {
	_, err := transports.Try(t, tu.Plugin("p", fx.Invoke(func(self *plugin.Instance) {
		self.Gate("waits", func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
		self.Gate("fails", func(context.Context) error { return errBroken })
	})))
	tu.Fails(t, err, errBroken, `plugin "p": gate fails`)
	tu.Equal(t, errors.Is(err, context.Canceled), false)
}

func TestAGoroutineThatEndsIsLoggedAndForgotten(t *testing.T) {
	var log tu.Notes
	a := transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)), tu.Plugin("p", fx.Invoke(func(self *plugin.Instance) {
		self.Go("crasher", func(context.Context) error { panic("boom") })
	})))
	tu.Eventually(t, "it is forgotten", func() bool {
		return !lo.ContainsBy(a.Journal.State().Effects(), func(e journal.Effect) bool { return e.Type == "goroutine" })
	})
	tu.Equal(t, log.Has("goroutine failed", "plugin=p", "crasher", "boom"), true)
}

// echo logs from within its own Handle.
type echo struct {
	slog.Handler
	log *slog.Logger
}

func (e echo) WithAttrs([]slog.Attr) slog.Handler { return e }
func (e echo) Handle(ctx context.Context, r slog.Record) error {
	e.log.Info("echo")
	return e.Handler.Handle(ctx, r)
}

func TestALogHandlerSeesAllLoggersWhileItsPluginIsLoaded(t *testing.T) {
	var seen, echoed tu.Notes
	var other *slog.Logger
	a := transports.Start(t,
		tu.Plugin("other", fx.Invoke(func(l *slog.Logger) { other = l.WithGroup("g").With("k", 1) })),
		tu.Plugin("sink", fx.Invoke(func(self *plugin.Instance, l *slog.Logger) {
			self.AddLogHandler(slog.NewTextHandler(&seen, &slog.HandlerOptions{Level: slog.LevelDebug}))
			self.AddLogHandler(echo{slog.NewTextHandler(&echoed, nil), l})
		})))
	other.Debug("fine print")
	other.Info("before")
	tu.Changed(t)(a.Host.Unload(t.Context(), "sink"))
	other.Info("after")
	tu.Equal(t, []bool{seen.Has("fine print", "plugin=other", "g.k=1"), echoed.Has("before"), seen.Has("after")}, []bool{true, true, false})
}

func TestALifecycleHookAppendedLateRuns(t *testing.T) {
	var n tu.Notes
	var lc fx.Lifecycle
	a := transports.Start(t, tu.Plugin("p", fx.Populate(&lc), fx.Invoke(func(lc fx.Lifecycle) {
		lc.Append(fx.StartHook(func() { lc.Append(fx.Hook{OnStart: n.Step("nested")}) }))
	})))
	lc.Append(fx.Hook{OnStart: n.Step("late start"), OnStop: n.Step("late stop")})
	tu.Changed(t)(a.Host.Unload(t.Context(), "p"))
	lc.Append(fx.Hook{OnStart: n.Step("zombie start"), OnStop: n.Step("zombie stop")})
	n.Expect(t, "nested", "late start", "late stop")
}

func TestOthersAreToldOfAChangeAndMayVetoIt(t *testing.T) {
	var n tu.Notes
	veto := false
	a := transports.Start(t, tu.Plugin("p", route("/p", "")), fx.Invoke(func(l *hooks.List) {
		for _, hook := range []hooks.Hook[hooks.Change]{hooks.PluginWillLoad, hooks.PluginDidLoad, hooks.PluginWillUnload, hooks.PluginDidUnload} {
			hook.Register(l, func(_ context.Context, c hooks.Change) error {
				n.Add(string(hook) + " " + c.Plugin + lo.Ternary(c.Reload, " reload", ""))
				return lo.Ternary(veto, errBroken, nil)
			})
		}
	}))
	tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
	n.Expect(t, "pluginWillUnload p reload", "pluginWillLoad p reload", "pluginDidUnload p reload", "pluginDidLoad p reload")

	veto = true
	tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "p")), plugin.ErrVetoed, `main: handler func on hook "pluginWillUnload"`, "broken")
	tu.Equal(t, a.Get("/p").Status, 200)
	veto = false
	tu.Changed(t)(a.Host.Unload(t.Context(), "p"))
	veto = true
	tu.Fails(t, tu.Err(a.Host.Load(t.Context(), "p")), plugin.ErrVetoed)
	tu.Equal(t, a.Get("/p").Status, 404)
	n.Expect(t, "pluginWillUnload p", "pluginWillUnload p", "pluginDidUnload p", "pluginWillLoad p")
}

func TestChangesThatMakeNoSense(t *testing.T) {
	var early error
	a := transports.Start(t, tu.Plugin("orders"), fx.Invoke(func(h *plugin.Host) { early = tu.Err(h.Unload(t.Context(), "orders")) }))
	ctx := t.Context()
	tu.Fails(t, early, plugin.ErrNotRunning)
	tu.Fails(t, tu.Err(a.Host.Load(ctx, "ordres")), plugin.ErrMissing, `did you mean "orders"?`)
	tu.Fails(t, tu.Err(a.Host.Load(ctx, "orders")), plugin.ErrLoaded)
	tu.Changed(t)(a.Host.Unload(ctx, "orders"))
	tu.Fails(t, tu.Err(a.Host.Unload(ctx, "orders")), plugin.ErrNotLoaded)
	tu.Fails(t, tu.Err(a.Host.Reload(ctx, "orders")), plugin.ErrNotLoaded)
	tu.OK(t, a.Stop())
	tu.Fails(t, tu.Err(a.Host.Load(ctx, "orders")), plugin.ErrNotRunning)
}
