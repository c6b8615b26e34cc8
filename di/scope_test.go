package di_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
)

func TestRequestServicesAreLazyAndCloseInReverse(t *testing.T) {
	var log events
	s := scopesOf(t, perRequest(
		func(*B) *C { return &C{log.thing("c")} },
		func(*A) *B { return &B{log.thing("b")} },
		func() *A { return &A{log.thing("a")} },
	))
	var first *B
	inScope(t, s, func(ctx context.Context) {
		log.want(t)
		if first = get[*B](ctx, t); get[*B](ctx, t) != first {
			t.Error("one scope gave two values")
		}
		get[*A](ctx, t)
	})
	log.want(t, "build a", "build b", "close b", "close a")
	if one[*B](t, s) == first {
		t.Error("two scopes gave one value")
	}
}

func TestGoroutinesOfOneScopeShareOneValue(t *testing.T) {
	var log events
	s := scopesOf(t, perRequest(func() *A { return &A{log.thing("a")} }, bOfA, cOfB))
	inScope(t, s, func(ctx context.Context) {
		var wg sync.WaitGroup
		got := make([]*C, 32)
		for i := range got {
			wg.Go(func() { got[i], _ = di.Get[*C](ctx) })
		}
		wg.Wait()
		if got = slices.Compact(got); len(got) != 1 || got[0] == nil {
			t.Errorf("got %v", got)
		}
	})
	log.want(t, "build a", "close a")
}

func TestFailedConstructorRunsOnce(t *testing.T) {
	broken := errors.New("broken")
	for name, fail := range map[string]func() error{"error": func() error { return broken }, "panic": func() error { panic(broken) }} {
		t.Run(name, func(t *testing.T) {
			var log events
			s := scopesOf(t, perRequest(cOfB,
				func() *A { return &A{log.thing("a")} },
				func(*A) (*B, error) { return &B{log.thing("b")}, fail() }))
			inScope(t, s, func(ctx context.Context) {
				wantError(t, ask[*C](ctx), broken, `plugin "p"`, "*di_test.C "+at, "*di_test.B (di/scope_test.go:")
				wantError(t, ask[*B](ctx), broken)
			})
			log.want(t, "build a", "build b", "close a")
		})
	}
}

type (
	failingCloser func() error
	quietCloser   func()
)

func (f failingCloser) Close() error { return f() }
func (f quietCloser) Close()         { f() }

func TestCloseGoesOnPastFailures(t *testing.T) {
	var log events
	ofJob, ofClose, ofPanic := errors.New("job"), errors.New("close"), errors.New("panic")
	s := scopesOf(t, perRequest(
		func() *A { return &A{log.thing("a")} },
		func(*A) failingCloser { return func() error { return ofClose } },
		func(failingCloser) quietCloser { return func() { panic(ofPanic) } },
	))
	err := s.Run(t.Context(), func(ctx context.Context) error {
		get[quietCloser](ctx, t)
		panic(ofJob)
	})
	wantError(t, err, ofJob)
	wantError(t, err, ofPanic, "close di_test.quietCloser (di/scope_test.go:")
	wantError(t, err, ofClose, "close di_test.failingCloser (di/scope_test.go:")
	log.want(t, "build a", "close a")
}

// bag is a closer for which == panics.
type bag struct {
	*thing
	items [1][]int
}

func TestWhatAConstructorPassesOnIsNotItsToClose(t *testing.T) {
	type in struct {
		fx.In
		A *A
	}
	type group struct {
		fx.In
		All []*A `group:"g"`
	}
	for name, ctor := range map[string]any{
		"argument":       func(a *A) io.Closer { return a },
		"field":          func(p in) io.Closer { return p.A },
		"group member":   func(p group) io.Closer { return p.All[0] },
		"from Get":       func(ctx context.Context) (io.Closer, error) { return di.Get[*A](ctx) },
		"not comparable": func(b bag) io.Closer { return b },
		"nil":            func() io.Closer { return nil },
		"nil pointer":    func() io.Closer { return (*A)(nil) },
	} {
		t.Run(name, func(t *testing.T) {
			var log events
			a := &A{thing{"a", &log}}
			one[io.Closer](t, scopesOf(t, perRequest(ctor), di.Export[*A](di.Internal),
				fx.Supply(a, bag{&a.thing, [1][]int{{1}}}, fx.Annotated{Group: "g", Target: a})))
			log.want(t)
		})
	}
	t.Run("a request service closes once", func(t *testing.T) {
		var log events
		one[io.Closer](t, scopesOf(t, perRequest(func() *A { return &A{log.thing("a")} }, func(a *A) io.Closer { return a })))
		log.want(t, "build a", "close a")
	})
}

func TestUseOutsideAScope(t *testing.T) {
	s := scopesOf(t, perRequest(newA, bOfA))
	var kept context.Context
	inScope(t, s, func(ctx context.Context) { kept = ctx; get[*A](ctx, t) })
	inScope(t, s, func(ctx context.Context) {
		get[*A](ctx, t)
		wantError(t, ask[*A](kept), di.ErrEnded)
		wantError(t, ask[*B](kept), di.ErrEnded)
	})
	wantError(t, ask[*A](t.Context()), di.ErrNoScope, "c.UserContext()")
	wantError(t, s.Run(t.Context(), nil), di.ErrInvalid, "di/scope_test.go:")
}

func TestNestedRunIsANewScope(t *testing.T) {
	s := scopesOf(t, perRequest(newA))
	inScope(t, s, func(outer context.Context) {
		a := get[*A](outer, t)
		must(t, s.Run(outer, func(inner context.Context) error {
			if get[*A](inner, t) == a || get[*A](outer, t) != a {
				t.Error("the scopes are mixed up")
			}
			return nil
		}))
	})
}

func TestConstructorGetsTheScopesContext(t *testing.T) {
	type key struct{}
	var got context.Context
	s := scopesOf(t, perRequest(func(ctx context.Context, _ ...int) *A { got = ctx; return nil }))
	must(t, s.Run(context.WithValue(t.Context(), key{}, "v"), ask[*A]))
	if got.Value(key{}) != "v" || got.Err() == nil {
		t.Errorf("value %v, error %v", got.Value(key{}), got.Err())
	}
}

func TestParameterStructs(t *testing.T) {
	type nested struct {
		fx.In
		B *B
	}
	type params struct {
		fx.In   `ignore-unexported:"true"`
		Ctx     context.Context
		Nested  nested
		A       *A        `optional:"true"`
		Absent  io.Reader `optional:"true"`
		Stunted io.Writer `optional:"true"`
		Primary *A        `name:"primary"`
		Words   []string  `group:"words"`
		None    []int     `group:"none"`
		_       int
	}
	var seen []params
	s := scopesOf(t,
		fx.Supply(fx.Annotated{Name: "primary", Target: named("primary")()},
			fx.Annotated{Group: "words", Target: "x"}, fx.Annotated{Group: "words", Target: "y"}),
		fx.Provide(func(io.Reader) io.Writer { return io.Discard }),
		perRequest(named("a"), bOfA, func(p params) *C { seen = append(seen, p); return nil }))
	one[*C](t, s)
	clear(seen[0].Words)
	one[*C](t, s)
	p := seen[1]
	slices.Sort(p.Words)
	if p.Ctx == nil || p.Nested.B.name != "a" || p.A.name != "a" || p.Absent != nil || p.Stunted != nil ||
		p.Primary.name != "primary" || strings.Join(p.Words, "") != "xy" || len(p.None) != 0 {
		t.Errorf("got %+v", p)
	}
}

func TestOptionReachedTwiceCountsOnce(t *testing.T) {
	bundle := fx.Options(perRequest(named("a")), di.Export[*A](di.Public))
	if got := one[*A](t, scopesOf(t, bundle, fx.Module("m", bundle))); got.name != "a" {
		t.Errorf("got %v", got)
	}
}

// Scopes reuse memory. What one has handed out must not lead into those that come after it.
func TestScopesKeepApart(t *testing.T) {
	type kept struct {
		ctx   context.Context
		build func() (*C, error)
	}
	var built atomic.Int64
	s := scopesOf(t, transient(cOfB), perRequest(bOfA,
		func() *A { return &A{thing{name: fmt.Sprint(built.Add(1))}} },
		func(ctx context.Context, build func() (*C, error)) kept { return kept{ctx, build} }))
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			last, lastName := one[kept](t, s), ""
			for range 200 {
				inScope(t, s, func(ctx context.Context) {
					now, a := get[kept](ctx, t), get[*A](ctx, t)
					if c, err := now.build(); err != nil || c.name != a.name || a.name == lastName {
						t.Errorf("got %v and %v on %q, after %q", c, err, a.name, lastName)
					}
					wantError(t, ask[*A](last.ctx), di.ErrEnded)
					wantError(t, change(last.build()), di.ErrEnded)
					last, lastName = now, a.name
				})
			}
		})
	}
	wg.Wait()
}

type numbered[T any] struct{ *thing }

func TestScopeWithManyServices(t *testing.T) {
	var log events
	var want []string
	var constructors []any
	for _, step := range []func(*events, string) any{
		after[context.Context, [1]int], after[numbered[[1]int], [2]int], after[numbered[[2]int], [3]int], after[numbered[[3]int], [4]int],
		after[numbered[[4]int], [5]int], after[numbered[[5]int], [6]int], after[numbered[[6]int], [7]int], after[numbered[[7]int], [8]int],
		after[numbered[[8]int], [9]int], after[numbered[[9]int], [10]int], after[numbered[[10]int], [11]int],
	} {
		name := fmt.Sprint(len(constructors))
		constructors, want = append(constructors, step(&log, name)), slices.Insert(want, len(want)/2, "build "+name, "close "+name)
	}
	one[numbered[[11]int]](t, scopesOf(t, perRequest(constructors...)))
	log.want(t, want...)
}

func after[P, T any](log *events, name string) any {
	return func(P) numbered[T] { return numbered[T]{new(log.thing(name))} }
}
