package di_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
)

func TestMainFollowsAPublicServiceAndPinsNothing(t *testing.T) {
	type maybe struct {
		fx.In
		A *A `optional:"true"`
	}
	for life, provide := range lifetimes() {
		t.Run(life, func(t *testing.T) {
			var s *di.Scopes
			version := "v"
			a := apptest.Start(t, fx.Populate(&s), perRequest(bOfA, func(m maybe) bool { return m.A != nil }),
				plug("db", di.Export[*A](di.Public),
					fx.Provide(func() string { version += "i"; return version }),
					provide(func(v string) *A { return named(v)() })))
			expect := func(want string) {
				t.Helper()
				if got := one[*B](t, s).name; got != want || !one[bool](t, s) {
					t.Errorf("got %q, want %q", got, want)
				}
			}
			expect("vi")
			must(t, change(a.Host.Reload(t.Context(), "db")))
			expect("vii")

			must(t, change(a.Host.Unload(t.Context(), "db")))
			wantError(t, s.Run(t.Context(), ask[*B]), di.ErrMissing, "*di_test.B "+at, `plugin "db"`, "not loaded")
			if one[bool](t, s) {
				t.Error("an optional service outlived its plugin")
			}
			must(t, change(a.Host.Load(t.Context(), "db")))
			expect("viii")
		})
	}
}

func TestImportPinsThePlugin(t *testing.T) {
	var inMain, inPlugin *A
	a := apptest.Start(t, di.Import[*A](), fx.Populate(&inMain),
		plug("db", fx.Provide(newA), di.Export[*A](di.Public), fx.Populate(&inPlugin)))
	if inMain != inPlugin {
		t.Error("main has another value")
	}
	for _, err := range []error{change(a.Host.Unload(t.Context(), "db")), change(a.Host.Reload(t.Context(), "db"))} {
		if err == nil || !strings.Contains(err.Error(), "*di_test.A") {
			t.Errorf("got %v, want a refusal that names the type", err)
		}
	}
}

func TestLoadThatWouldBreakMainsGraphIsRefused(t *testing.T) {
	type maybe struct {
		fx.In
		A *A `optional:"true"`
	}
	dir := t.TempDir()
	must(t, os.CopyFS(dir, fstest.MapFS{"config/plugin.yaml": {Data: []byte("late: false")}}))
	late := func(opts ...fx.Option) fx.Option { return fx.Options(plug("late", opts...), app.Dir(dir)) }
	main := fx.Options(perRequest(func(maybe) *B { return nil }), di.Export[*B](di.Public))
	export := fx.Options(fx.Provide(newA), di.Export[*A](di.Public))
	for want, plugins := range map[error]fx.Option{
		di.ErrCycle:     late(perRequest(aOfB), di.Export[*A](di.Public)),
		di.ErrAmbiguous: fx.Options(plug("first", export), late(export)),
	} {
		var s *di.Scopes
		a := apptest.Start(t, main, plugins, fx.Populate(&s))
		wantError(t, change(a.Host.Load(t.Context(), "late")), want, "*di_test.B")
		must(t, s.Run(t.Context(), ask[*B]))
	}
}

func TestUnloadWaitsForAScopeThatUsesThePlugin(t *testing.T) {
	var log events
	var s *di.Scopes
	a := apptest.Start(t, fx.Populate(&s), plug("db", di.Export[*B](di.Public),
		fx.Provide(func(lc fx.Lifecycle) *A { lc.Append(log.onStop("pool")); return nil }),
		perRequest(func(*A) *B { return &B{log.thing("tx")} })))
	unloaded := make(chan error, 1)
	inScope(t, s, func(ctx context.Context) {
		tx := get[*B](ctx, t)
		go func() { unloaded <- change(a.Host.Unload(t.Context(), "db")) }()
		eventually(t, func() bool { return errors.Is(s.Run(t.Context(), ask[*A]), di.ErrMissing) })
		if get[*B](ctx, t) != tx {
			t.Error("the scope lost its service")
		}
	})
	must(t, <-unloaded)
	log.want(t, "build tx", "close tx", "stop pool")
}

func TestJobIsCutAtTheDeadline(t *testing.T) {
	var s *di.Scopes
	a := apptest.Start(t, apptest.Set("host.drainTimeout", "50ms"), plug("p", fx.Populate(&s)))
	started, done := make(chan struct{}), make(chan error)
	go func() {
		done <- s.Run(t.Context(), func(ctx context.Context) error {
			close(started)
			<-ctx.Done()
			return ctx.Err()
		})
	}()
	<-started
	report, _ := a.Host.Unload(t.Context(), "p")
	wantError(t, <-done, context.Canceled)
	if len(report.Cut) != 1 || !strings.Contains(report.Cut[0], "di/unload_test.go:") {
		t.Errorf("cut %q", report.Cut)
	}
	err := s.Run(t.Context(), func(context.Context) error { t.Error("ran in an unloaded plugin"); return nil })
	if err == nil || !strings.Contains(err.Error(), "unloaded") {
		t.Errorf("got %v", err)
	}
}

func TestScopesInLifecycleHooks(t *testing.T) {
	var log events
	uses := fx.Options(perRequest(log.numbered()), fx.Invoke(func(lc fx.Lifecycle, s *di.Scopes) {
		job := func(ctx context.Context) error { return s.Run(ctx, ask[*A]) }
		lc.Append(fx.Hook{OnStart: job, OnStop: job})
	}))
	a := apptest.Start(t, plug("p", uses))
	must(t, change(a.Host.Unload(t.Context(), "p")))
	log.want(t, "build 1", "close 1", "build 2", "close 2")
}

func TestServicesAreInTheJournal(t *testing.T) {
	a := apptest.Start(t, plug("p", fx.Provide(newA), perRequest(bOfA), transient(cOfB),
		di.Export[*A](di.Public), di.Export[*A](di.Internal), di.Export[*B](di.Internal)))
	services := func() (found []string) {
		for _, e := range a.Journal.State().Effects() {
			if e.Type == "service" {
				found = append(found, e.Name+": "+e.Detail)
			}
		}
		slices.Sort(found)
		return found
	}
	want := []string{"*di_test.A: singleton, public", "*di_test.B: per request, internal", "*di_test.C: transient, private"}
	if got := services(); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	must(t, change(a.Host.Unload(t.Context(), "p")))
	if got := services(); got != nil {
		t.Errorf("after the unload: %q", got)
	}
}
