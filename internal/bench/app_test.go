package bench

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
)

// tenon returns the options of an app as it is in production, with its trace file. Only its log is dropped.
func tenon(tb testing.TB, opts ...fx.Option) fx.Option {
	tb.Setenv("TENON_ENV", "prod")
	tb.Setenv("TENON_HTTP_ADDR", "127.0.0.1:0")
	return fx.Options(app.Module(), app.Dir(tb.TempDir()), app.LogHandler(slog.DiscardHandler), fx.Options(opts...))
}

func must(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

func want[T comparable](tb testing.TB, what string, got, want T) {
	if got != want {
		tb.Helper()
		tb.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// boot starts an app, and returns what stops it.
func boot(tb testing.TB, opts ...fx.Option) (stop func()) {
	a := fx.New(opts...)
	within := func(step func(context.Context) error) {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		must(tb, step(ctx))
	}
	within(a.Start)
	return func() { within(a.Stop) }
}

// start runs Tenon until the benchmark ends.
func start(tb testing.TB, opts ...fx.Option) { tb.Cleanup(boot(tb, tenon(tb, opts...))) }
