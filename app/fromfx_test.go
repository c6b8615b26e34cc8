package app_test

import (
	"context"
	"log"
	"log/slog"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

// These are habits of fx apps, which must survive the move.

type worker struct{}

func newWorker() *worker { return new(worker) }

func TestAnOnStopAppendedAfterItsOnStartRunsOnlyIfThatDid(t *testing.T) {
	type step = func(context.Context) error
	for name, pair := range map[string]func(start, stop step) fx.Option{
		"annotated": func(start, stop step) fx.Option {
			return fx.Options(fx.Provide(fx.Annotate(newWorker, fx.OnStart(start), fx.OnStop(stop))), fx.Invoke(func(*worker) {}))
		},
		"by hand": func(start, stop step) fx.Option {
			return fx.Invoke(func(lc fx.Lifecycle) {
				lc.Append(fx.StartHook(start))
				lc.Append(fx.StopHook(stop))
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			var n tu.Notes
			good, fail := pair(n.Step("start"), n.Step("stop")), func(context.Context) error { return errBroken }
			lone := fx.Invoke(func(lc fx.Lifecycle) { lc.Append(fx.StopHook(n.Step("close"))) })

			tu.OK(t, apptest.Start(t, tu.Plugin("p", good, lone)).Stop())
			n.Expect(t, "start", "close", "stop")
			tu.Fails(t, tu.Err(apptest.Try(t, good, lone, fx.Invoke(func() error { return errBroken }))), errBroken)
			n.Expect(t, "close")
			tu.Fails(t, tu.Err(apptest.Try(t, tu.Plugin("p", pair(fail, n.Step("stop")), lone))), errBroken)
			n.Expect(t, "close")
		})
	}
}

func TestTheLogHasTheFixForAMissingImport(t *testing.T) {
	var logged tu.Notes
	_, err := apptest.Try(t, app.LogHandler(slog.NewTextHandler(&logged, nil)),
		tu.Plugin("p", fx.Provide(newWorker), di.Export[*worker](di.Public)), fx.Invoke(func(*worker) {}))
	tu.Fails(t, err, nil, "missing type")
	tu.Equal(t, logged.Has("add di.Import[*app_test.worker]() to main"), true)
}

func TestTheDefaultLoggerCanBeBothSourceAndTarget(t *testing.T) {
	builtIn, out, flags := slog.Default(), log.Writer(), log.Flags()
	defer func() {
		slog.SetDefault(builtIn)
		log.SetOutput(out)
		log.SetFlags(flags)
	}()
	var logged tu.Notes
	log.SetOutput(&logged)
	a := apptest.Start(t, app.LogHandler(builtIn.Handler()), fx.Invoke(slog.SetDefault))
	log.Print("from package log")
	slog.Debug("too quiet")
	tu.OK(t, a.Stop())
	tu.Equal(t, []bool{logged.Has("from package log"), logged.Has("too quiet")}, []bool{true, false})
}
