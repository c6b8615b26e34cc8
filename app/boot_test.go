package app_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

var errBroken = errors.New("broken")

func startStop(n *tu.Notes, name string) func(fx.Lifecycle) {
	return func(lc fx.Lifecycle) {
		lc.Append(fx.Hook{OnStart: n.Step("start " + name), OnStop: n.Step("stop " + name)})
	}
}

func TestWhatMainExportsStartsFirstAndStopsLast(t *testing.T) {
	type mailer struct{}
	var n tu.Notes
	a := apptest.Start(t,
		fx.Invoke(startStop(&n, "main")),
		fx.Provide(func(lc fx.Lifecycle) *mailer { startStop(&n, "mailer")(lc); return &mailer{} }), di.Export[*mailer](di.Public),
		tu.Plugin("b a", fx.Invoke(startStop(&n, "b"))), tu.Plugin("a", fx.Invoke(startStop(&n, "a"))))
	tu.OK(t, a.Stop())
	n.Expect(t, "start mailer", "start a", "start b", "start main", "stop main", "stop b", "stop a", "stop mailer")
}

func TestTheListenerOpensBetweenWillReadyAndDidReady(t *testing.T) {
	var n tu.Notes
	probe := func(s *http.Server, name string) func(context.Context) error {
		return func(context.Context) error {
			if conn, err := net.Dial("tcp", s.Addr()); err == nil {
				n.Add("open in " + name)
				return conn.Close()
			}
			n.Add("shut in " + name)
			return nil
		}
	}
	a := apptest.Start(t, fx.Invoke(func(s *http.Server, r *http.Router, l *hooks.List, lc fx.Lifecycle, self *plugin.Instance) {
		r.Get("/", tu.Text("up"))
		lc.Append(fx.Hook{OnStart: probe(s, "onStart")})
		self.Gate("g", probe(s, "gate"))
		hooks.WillReady.Register(l, probe(s, "willReady"))
		hooks.DidReady.Register(l, probe(s, "didReady"))
	}))
	tu.Equal(t, a.Get("/").Body, "up")
	n.Expect(t, "shut in onStart", "shut in gate", "shut in willReady", "open in didReady")
}

func TestAFailedBootUndoesAllThatHadStarted(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	tu.OK(t, err)
	defer taken.Close()
	onStart := func(fn func(context.Context) error) fx.Option {
		return fx.Invoke(func(lc fx.Lifecycle) {
			lc.Append(fx.Hook{OnStart: fn, OnStop: func(context.Context) error { t.Error("stopped what never started"); return nil }})
		})
	}
	started := []string{"start p", "stop p", "removed"}
	for name, tc := range map[string]struct {
		with fx.Option
		says string
		ran  []string
	}{
		"main's invoke": {fx.Invoke(func() error { return errBroken }), "broken", []string{"removed"}},
		"constructor":   {tu.Plugin("q", fx.Invoke(func() { panic("boom") })), `plugin "q": build`, []string{"removed"}},
		"error":         {onStart(func(context.Context) error { return errBroken }), "main: onStart func (app/boot_test.go:", started},
		"panic":         {onStart(func(context.Context) error { panic("boom") }), "boom", started},
		"timeout": {
			fx.Options(fx.StartTimeout(2*time.Second), onStart(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })),
			"main: onStart func (app/boot_test.go:", started,
		},
		"taken port": {apptest.Set("http.addr", taken.Addr().String()), taken.Addr().String(), started},
		"didReady": {
			fx.Invoke(func(l *hooks.List) { hooks.DidReady.Register(l, func(context.Context) error { return errBroken }) }),
			`hook "didReady"`, started,
		},
	} {
		t.Run(name, func(t *testing.T) {
			var n tu.Notes
			_, err := apptest.Try(t, tu.Plugin("p", fx.Invoke(func(self *plugin.Instance) { self.OnUnload(n.Step("removed")) }, startStop(&n, "p"))), tc.with)
			tu.Fails(t, err, nil, tc.says)
			n.Expect(t, tc.ran...)
		})
	}
}

func TestASlowStepIsNamedWhileItRunsAndWhenItTimesOut(t *testing.T) {
	var log, n tu.Notes
	release := make(chan struct{})
	failed := tu.Async(func() error {
		return tu.Err(apptest.Try(t, fx.StartTimeout(2*time.Second), apptest.Set("host.slowAfter", "10ms"), app.LogHandler(slog.NewTextHandler(&log, nil)),
			tu.Plugin("outer", fx.Invoke(func(l *hooks.List, lc fx.Lifecycle) {
				l.InsertHook("warm")
				lc.Append(fx.Hook{OnStart: func(ctx context.Context) error { return l.EmitHook(ctx, "warm", nil) }, OnStop: n.Step("stopped")})
			})),
			tu.Plugin("inner outer", fx.Invoke(func(l *hooks.List) {
				l.RegisterHook("warm", func(context.Context, any) error { <-release; return nil })
			}))))
	})
	tu.Eventually(t, "the log names it", func() bool { return log.Has("still running", `plugin \"inner\": handler`) })
	tu.Fails(t, tu.Recv(t, failed), context.DeadlineExceeded, `plugin "inner": handler func on hook "warm"`, `within plugin "outer": onStart`)

	close(release)
	tu.Eventually(t, "the OnStart that succeeded too late is stopped", func() bool { return n.Has("stopped") })
}

func TestAHangingOnStopLeavesTimeForTheRest(t *testing.T) {
	var n tu.Notes
	release := make(chan struct{})
	defer close(release)
	a := apptest.Start(t, fx.StopTimeout(2*time.Second), fx.Invoke(startStop(&n, "first"), func(lc fx.Lifecycle) {
		lc.Append(fx.StopHook(func() { <-release }))
	}))
	tu.Fails(t, a.Stop(), context.DeadlineExceeded, "main: onStop func (app/boot_test.go:")
	n.Expect(t, "start first", "stop first")
}

func TestAPluginShutsDownMain(t *testing.T) {
	var s fx.Shutdowner
	a := fx.New(app.Module(), apptest.Set("http.listen", false), tu.Plugin("p", fx.Populate(&s)))
	tu.OK(t, a.Start(t.Context()))
	tu.OK(t, s.Shutdown(fx.ExitCode(3)))
	tu.Equal(t, tu.Recv(t, a.Wait()).ExitCode, 3)
	tu.OK(t, a.Stop(t.Context()))
	tu.Fails(t, a.Start(t.Context()), nil, "started once")
}

func TestModuleWorksNestedReusedAndWithAnotherFxLogger(t *testing.T) {
	var n tu.Notes
	shared := fx.Options(fx.Module("framework", app.Module()), fx.NopLogger, apptest.Set("http.listen", false),
		fx.Invoke(startStop(&n, "main"), func(l *hooks.List) { hooks.WillReady.Register(l, n.Step("willReady")) }))
	tu.OK(t, fx.ValidateApp(shared))
	good := fx.New(shared)
	tu.Fails(t, fx.New(shared, fx.Invoke(func() error { return errBroken })).Err(), errBroken)
	tu.OK(t, errors.Join(good.Start(t.Context()), good.Stop(t.Context())))
	n.Expect(t, "start main", "willReady", "stop main")
}

func TestBadHostSettings(t *testing.T) {
	for says, opt := range map[string]fx.Option{
		"above zero":             apptest.Set("host.slowAfter", "0s"),
		"maxFiles":               apptest.Set("journal.maxFiles", 0),
		`"json"`:                 apptest.Set("log.format", "xml"),
		"is not a folder":        app.Dir("absent"),
		`did you mean "journal"`: apptest.Set("jornal.file", false),
		"OnlyOnce":               app.Module(),
		"is nil":                 app.LogHandler(nil),
	} {
		t.Run(says, func(t *testing.T) { tu.Fails(t, tu.Err(apptest.Try(t, opt)), nil, says) })
	}
}
