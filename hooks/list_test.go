package hooks_test

import (
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const counted hooks.Hook[int] = "counted"

func ignore[T any](context.Context, T) error { return nil }
func pass(context.Context) error             { return nil }

func with(fn func(*hooks.List)) fx.Option { return fx.Invoke(fn) }

func counter() fx.Option {
	return tu.Plugin("counter", with(func(l *hooks.List) { counted.Insert(l) }))
}

func TestTheListIsOrderedByAnchors(t *testing.T) {
	a := apptest.Start(t, tu.Plugin("p", with(func(l *hooks.List) {
		l.InsertHook("last")
		l.InsertHook("warm", hooks.Before(hooks.WillReady))
		counted.Insert(l, hooks.After("warm"))
		l.InsertHook("first", hooks.Before(hooks.ConfigWillLoad))
	})))
	tu.Equal(t, lo.Map(a.Journal.State().Hooks(), func(h journal.Hook, _ int) string { return h.Name }), []string{
		"first", "configWillLoad", "configDidLoad", "didLoad", "warm", "counted", "willReady", "didReady", "beforeClose",
		"pluginWillLoad", "pluginDidLoad", "pluginWillUnload", "pluginDidUnload", "last",
	})
}

func TestMistakesFailTheLoad(t *testing.T) {
	ctx := context.Background()
	for name, tc := range map[string]struct {
		do   func(*hooks.List) error
		is   error
		says []string
	}{
		"typo": {
			func(l *hooks.List) error { l.RegisterHook("countd", ignore); return nil },
			hooks.ErrNotInserted, []string{`hook "countd"`, `did you mean "counted"?`},
		},
		"inserted later": {
			func(l *hooks.List) error { l.RegisterHook("late", ignore); return nil },
			hooks.ErrNotInserted, []string{`hook "late"`, `add "later" to the dependencies of "p"`},
		},
		"anchor": {
			func(l *hooks.List) error { l.InsertHook("x", hooks.After("didRedy")); return nil },
			hooks.ErrNotInserted, []string{`hook "x"`, `anchor "didRedy"`, `did you mean "didReady"?`},
		},
		"two anchors": {
			func(l *hooks.List) error { l.InsertHook("x", hooks.After(counted), hooks.Before(counted)); return nil },
			nil, []string{"one anchor"},
		},
		"no name":     {func(l *hooks.List) error { l.InsertHook(""); return nil }, nil, []string{"needs a name"}},
		"nil handler": {func(l *hooks.List) error { hooks.DidLoad.Register(l, nil); return nil }, nil, []string{"is nil"}},
		"duplicate": {
			func(l *hooks.List) error { counted.Insert(l); return nil },
			hooks.ErrDuplicate, []string{`hook "counted"`, `by plugin "counter" (hooks/list_test.go:`},
		},
		"handler's type": {
			func(l *hooks.List) error { hooks.Define[string]("counted").Register(l, ignore); return nil },
			hooks.ErrPayload, []string{`hook "counted"`, "string", "with int"},
		},
		"payload by name": {
			func(l *hooks.List) error {
				hooks.Define[int]("own").Insert(l)
				return l.EmitHook(ctx, "own", "seven")
			},
			hooks.ErrPayload, []string{`hook "own"`, "got string, want int"},
		},
		"typed payload": {
			func(l *hooks.List) error {
				hooks.Define[int]("own").Insert(l)
				return hooks.Define[string]("own").Emit(ctx, l, "seven")
			},
			hooks.ErrPayload, []string{`hook "own"`},
		},
		"another's hook": {
			func(l *hooks.List) error { return counted.Emit(ctx, l, 1) },
			hooks.ErrNotOwner, []string{`hook "counted"`, `belongs to plugin "counter"`},
		},
		"the host's hook": {
			func(l *hooks.List) error { return l.EmitHook(ctx, "didReady", nil) },
			hooks.ErrNotOwner, []string{`hook "didReady"`, "belongs to the host"},
		},
		"passed": {
			func(l *hooks.List) error { hooks.ConfigDidLoad.Register(l, pass); return nil },
			hooks.ErrPassed, []string{`hook "configDidLoad"`, "plugin.Setup"},
		},
		"running phase": {
			func(l *hooks.List) error {
				hooks.DidLoad.Register(l, func(context.Context) error { hooks.DidLoad.Register(l, pass); return nil })
				return nil
			},
			hooks.ErrPassed, []string{`hook "didLoad"`},
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := apptest.Try(t, counter(), tu.Plugin("p", fx.Invoke(tc.do)),
				tu.Plugin("later", with(func(l *hooks.List) { l.InsertHook("late") })))
			tu.Fails(t, err, tc.is, append(tc.says, `plugin "p"`, "(hooks/list_test.go:")...)
		})
	}
}

func TestMainIsToldWhereToInsertAHookForPlugins(t *testing.T) {
	insert := func(l *hooks.List) { l.InsertHook("mains") }
	listener := tu.Plugin("p", with(func(l *hooks.List) { l.RegisterHook("mains", ignore) }))
	_, err := apptest.Try(t, listener, fx.Invoke(insert))
	tu.Fails(t, err, hooks.ErrNotInserted, "in a plugin.Setup")
	apptest.Start(t, listener, plugin.Setup(func(l *hooks.List, _ *config.Config) error { insert(l); return nil }))
}

func TestAFailureThatWasReadIsTheCallers(t *testing.T) {
	var seen error
	a := apptest.Start(t, tu.Plugin("p", with(func(l *hooks.List) { seen = l.RegisterHook("absent", ignore).Err() })))
	tu.Fails(t, seen, hooks.ErrNotInserted)
	tu.Equal(t, tu.Active(a.Journal), []string{"p"})
}

func TestAFailureWhileRunningIsLogged(t *testing.T) {
	var log tu.Notes
	a := apptest.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)))
	tu.Fails(t, hooks.DidReady.Register(a.Hooks, pass).Err(), hooks.ErrPassed, "main: register")
	tu.Equal(t, log.Has("ERROR", "already passed"), true)
}

func TestByNameAndTypedMeet(t *testing.T) {
	a := apptest.Start(t)
	var got []any
	a.Hooks.InsertHook("loose")
	counted.Insert(a.Hooks)
	hooks.Define[int]("loose").Register(a.Hooks, func(_ context.Context, n int) error { got = append(got, n); return nil })
	a.Hooks.RegisterHook("counted", func(_ context.Context, n any) error { got = append(got, n); return nil })

	tu.OK(t, errors.Join(
		a.Hooks.EmitHook(t.Context(), "loose", 1), hooks.Define[int]("loose").Emit(t.Context(), a.Hooks, 2),
		a.Hooks.EmitHook(t.Context(), "counted", 3), counted.Emit(t.Context(), a.Hooks, 4),
	))
	tu.Equal(t, got, []any{1, 2, 3, 4})
	tu.Fails(t, a.Hooks.EmitHook(t.Context(), "loose", "five"), hooks.ErrPayload, "got string, want int")
	tu.Fails(t, a.Hooks.EmitHook(t.Context(), "counted", nil), hooks.ErrPayload)
}

func TestHandlersWaitWhileTheirHookIsAway(t *testing.T) {
	a := apptest.Start(t, counter(), tu.Plugin("listener", with(func(l *hooks.List) { counted.Register(l, ignore) })))
	w := hooktest.Watch(t, a.Hooks)
	tu.Changed(t)(a.Host.Unload(t.Context(), "counter"))
	tu.Fails(t, hooktest.Emit(w, counted, 1), hooks.ErrNotInserted)
	tu.Fails(t, hooks.Define[string]("counted").Insert(a.Hooks).Err(), hooks.ErrPayload, `plugin "listener"`, "waits for int")

	tu.Changed(t)(a.Host.Load(t.Context(), "counter"))
	tu.OK(t, hooktest.Emit(w, counted, 1))
	w.Expect("counted: listener")
}

func TestPhasesRunInLoadOrderAndCloseInReverse(t *testing.T) {
	all := plugin.Setup(func(l *hooks.List, _ *config.Config) error {
		for _, p := range []hooks.Phase{hooks.ConfigWillLoad, hooks.ConfigDidLoad, hooks.DidLoad, hooks.WillReady, hooks.DidReady, hooks.BeforeClose} {
			p.Register(l, pass)
		}
		return nil
	})
	a := apptest.Start(t, all, tu.Plugin("b a", all), tu.Plugin("a", all))
	w := hooktest.WatchBoot(t, a.Hooks)
	w.Expect(
		"configWillLoad: a", "configWillLoad: b", "configWillLoad: main", "configDidLoad: a", "configDidLoad: b", "configDidLoad: main",
		"didLoad: a", "didLoad: b", "didLoad: main", "willReady: a", "willReady: b", "willReady: main",
		"didReady: a", "didReady: b", "didReady: main",
	)
	tu.Changed(t)(a.Host.Unload(t.Context(), "b"))
	w.Expect("beforeClose: b")
	tu.Changed(t)(a.Host.Load(t.Context(), "b"))
	w.Expect("configWillLoad: b", "configDidLoad: b", "didLoad: b", "willReady: b", "didReady: b")
	tu.OK(t, a.Stop())
	w.Expect("beforeClose: main", "beforeClose: b", "beforeClose: a")
}

func TestAllOfBeforeCloseRuns(t *testing.T) {
	first, second := errors.New("first"), errors.New("second")
	a := apptest.Start(t, with(func(l *hooks.List) {
		hooks.BeforeClose.Register(l, func(context.Context) error { return first })
		hooks.BeforeClose.Register(l, func(context.Context) error { panic(second) })
	}))
	err := a.Stop()
	tu.Fails(t, err, first)
	tu.Fails(t, err, second)
}
