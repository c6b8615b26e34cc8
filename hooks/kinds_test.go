package hooks_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo"
	"github.com/samber/lo/parallel"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/journal"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const (
	priced  hooks.Filter[int]        = "priced"
	asked   hooks.Query[int, string] = "asked"
	wrapped hooks.Call[int, int]     = "wrapped"
)

type next = func(context.Context, int) (int, error)

// eachPath runs a test of main's hooks on each of the ways that an emit can take.
func eachPath(t *testing.T, test func(t *testing.T, a *apptest.App, list *hooks.List)) {
	for name, path := range map[string]struct {
		insert  hooks.InsertOption
		handler hooks.Option
	}{
		"timed": {}, "untimed": {insert: hooks.Untimed()},
		"options": {handler: hooks.Timeout(time.Hour)}, "untimed with options": {hooks.Untimed(), hooks.Timeout(time.Hour)},
	} {
		t.Run(name, func(t *testing.T) {
			a := apptest.Start(t)
			priced.Insert(a.Hooks, path.insert)
			asked.Insert(a.Hooks, path.insert)
			wrapped.Insert(a.Hooks, path.insert)
			counted.Insert(a.Hooks, path.insert)
			test(t, a, a.Hooks.With(path.handler))
		})
	}
}

func double(_ context.Context, n int) (int, error) { return 2 * n, nil }

func TestAFilterPassesEachResultOn(t *testing.T) {
	eachPath(t, func(t *testing.T, _ *apptest.App, list *hooks.List) {
		ctx := t.Context()
		tu.Equal(t, lo.Must(priced.Apply(ctx, list, 5)), 5)
		priced.Register(list, double)
		hooks.Filter[any]("priced").Register(list, func(_ context.Context, n any) (any, error) { return json.RawMessage(fmt.Sprint(n, "1")), nil })
		priced.Register(list, func(_ context.Context, n int) (int, error) { return n, lo.Ternary(n == 1001, errBroken, nil) })
		tu.Equal(t, lo.Must(priced.Apply(ctx, list, 5)), 101)
		tu.Equal(t, lo.Must(hooks.Filter[any]("priced").Apply(ctx, list, json.RawMessage("1"))), 21)
		n, err := priced.Apply(ctx, list, 50)
		tu.Fails(t, err, errBroken, `main: handler func on hook "priced" (hooks/kinds_test.go:`)
		tu.Equal(t, n, 0)
		tu.Fails(t, tu.Err(hooks.Filter[any]("priced").Apply(ctx, list, "five")), hooks.ErrPayload)
		tu.Fails(t, list.EmitHook(ctx, "priced", 1), hooks.ErrPayload, `inserted it as "filter"`)
	})
}

func TestAQueryGivesTheFirstAnswerOrAll(t *testing.T) {
	eachPath(t, func(t *testing.T, a *apptest.App, list *hooks.List) {
		ctx := t.Context()
		for _, divisor := range []int{2, 3} {
			asked.Register(list, func(_ context.Context, n int) (string, error) {
				return fmt.Sprint(divisor, "×", 6/n), lo.Ternary(n%divisor == 0, nil, fmt.Errorf("odd: %w", hooks.ErrNoAnswer))
			})
		}
		tu.Equal(t, []string{lo.Must(asked.First(ctx, list, 6)), lo.Must(asked.First(ctx, list, 3))}, []string{"2×1", "3×2"})
		tu.Equal(t, [][]string{lo.Must(asked.All(ctx, list, 6)), lo.Must(asked.All(ctx, list, 5))}, [][]string{{"2×1", "3×1"}, nil})
		tu.Fails(t, tu.Err(asked.First(ctx, list, 5)), hooks.ErrNoAnswer)
		tu.Equal(t, lo.SumBy(a.Journal.Stats(), func(s journal.Stat) uint64 { return s.Failures }), 0)
		tu.Fails(t, tu.Err(asked.All(ctx, list, 0)), hooks.ErrPanic, "divide by zero", "handler func")
	})
}

func TestACallsHandlerMayRunNextAnyNumberOfTimes(t *testing.T) {
	eachPath(t, func(t *testing.T, _ *apptest.App, list *hooks.List) {
		ctx := t.Context()
		wrapped.Register(list, func(ctx context.Context, times int, next next) (int, error) {
			errs := make([]error, times)
			return lo.Sum(parallel.Times(times, func(i int) (n int) {
				n, errs[i] = next(ctx, i)
				return n
			})), cmp.Or(errs...)
		})
		hooks.Call[any, any]("wrapped").Register(list, func(ctx context.Context, n any, next func(context.Context, any) (any, error)) (any, error) {
			if n == 9 {
				panic("nine")
			}
			return next(ctx, json.RawMessage(fmt.Sprint(n.(int)*10+1)))
		})
		tu.Equal(t, []int{lo.Must(wrapped.Do(ctx, list, 0, double)), lo.Must(wrapped.Do(ctx, list, 3, double))}, []int{0, 2 * (1 + 11 + 21)})
		_, err := wrapped.Do(ctx, list, 2, func(context.Context, int) (int, error) { return 0, errBroken })
		tu.Equal(t, err.Error(), "broken")
		_, err = wrapped.Do(ctx, list, 10, double)
		tu.Fails(t, err, hooks.ErrPanic, "nine")
		tu.Equal(t, strings.Count(err.Error(), "on hook"), 1)
		tu.Fails(t, tu.Err(wrapped.Do(ctx, list, 1, nil)), nil, "the core is nil")
	})
}

func TestUntimedFiltersAndQueriesAllocateNothing(t *testing.T) {
	a, ctx := apptest.Start(t), t.Context()
	priced.Insert(a.Hooks, hooks.Untimed())
	asked.Insert(a.Hooks, hooks.Untimed())
	priced.Register(a.Hooks, double)
	asked.Register(a.Hooks, func(context.Context, int) (string, error) { return "", hooks.ErrNoAnswer })
	asked.Register(a.Hooks, func(context.Context, int) (string, error) { return "yes", nil })
	tu.Equal(t, testing.AllocsPerRun(100, func() {
		_, _ = priced.Apply(ctx, a.Hooks, 1000)
		_, _ = asked.First(ctx, a.Hooks, 1000)
	}), 0)
}

func TestEachKindKeepsItsPluginsOpenAndSeesOneSet(t *testing.T) {
	for name, run := range map[string]func(context.Context, *hooks.List) error{
		"filter": func(ctx context.Context, l *hooks.List) error { return tu.Err(priced.Apply(ctx, l, 1)) },
		"query":  func(ctx context.Context, l *hooks.List) error { return tu.Err(asked.All(ctx, l, 1)) },
		"call":   func(ctx context.Context, l *hooks.List) error { return tu.Err(wrapped.Do(ctx, l, 1, double)) },
	} {
		for _, insert := range []hooks.InsertOption{{}, hooks.Untimed()} {
			t.Run(name, func(t *testing.T) {
				var n tu.Notes
				entered, release := make(chan struct{}), make(chan struct{})
				handles := func(name string, do func()) fx.Option {
					return tu.Plugin(name, with(func(l *hooks.List) {
						priced.Register(l, func(context.Context, int) (int, error) { do(); return 0, nil })
						asked.Register(l, func(context.Context, int) (string, error) { do(); return "", nil })
						wrapped.Register(l, func(ctx context.Context, n int, next next) (int, error) { do(); return next(ctx, n) })
						hooks.BeforeClose.Register(l, n.Step(name+" closes"))
					}))
				}
				a := apptest.Start(t, plugin.Setup(func(l *hooks.List, _ *config.Config) error {
					return errors.Join(priced.Insert(l, insert).Err(), asked.Insert(l, insert).Err(), wrapped.Insert(l, insert).Err())
				}), handles("first", sync.OnceFunc(func() { close(entered); <-release })), handles("second", func() { n.Add("second runs") }))
				ran := tu.Async(func() error { return run(t.Context(), a.Hooks) })
				tu.Recv(t, entered)
				unloaded := tu.Async(func() error { return tu.Err(a.Host.Unload(t.Context(), "second")) })
				tu.Eventually(t, "it is swapped out", func() bool { return len(tu.Active(a.Journal)) == 1 })
				close(release)
				tu.OK(t, errors.Join(tu.Recv(t, ran), tu.Recv(t, unloaded), run(t.Context(), a.Hooks)))
				n.Expect(t, "second runs", "second closes")
				a.CheckUnload("first", func() { tu.OK(t, run(t.Context(), a.Hooks)) })
			})
		}
	}
}

func TestOrder(t *testing.T) {
	boot := func(wishes ...[]hooks.Option) (*apptest.App, error) {
		return apptest.Try(t, counter(), fx.Options(lo.Map(wishes, func(opts []hooks.Option, i int) fx.Option {
			return tu.Plugin(string(rune('a'+i))+" counter", with(func(l *hooks.List) { counted.Register(l.With(opts...), ignore) }))
		})...))
	}
	type wish = []hooks.Option
	for want, wishes := range map[string][]wish{
		"b[priority -1] c[] a[priority 1]":                             {{hooks.Priority(1)}, {hooks.Priority(-1)}, {}},
		"c[before a] a[c asks to be earlier] b[]":                      {{}, {}, {hooks.RunBefore("a")}},
		"b[] c[] a[after c, after x (no handler)]":                     {{hooks.RunAfter("c"), hooks.RunAfter("x")}, {}, {}},
		"b[before a, priority 9] a[b asks to be earlier, priority -9]": {{hooks.Priority(-9)}, {hooks.Priority(9), hooks.RunBefore("a")}},
	} {
		a := lo.Must(boot(wishes...))
		w := hooktest.Watch(t, a.Hooks)
		handlers := lo.LastOrEmpty(a.Journal.State().Hooks()).Handlers
		tu.Equal(t, strings.Join(lo.Map(handlers, func(e journal.Effect, _ int) string { return e.Owner + "[" + e.Why + "]" }), " "), want)
		tu.OK(t, hooktest.Emit(w, counted, 1))
		w.Expect(lo.Map(handlers, func(e journal.Effect, _ int) string { return "counted: " + e.Owner })...)
	}
	_, err := boot(wish{hooks.RunBefore("b")}, wish{hooks.RunBefore("c")}, wish{hooks.RunBefore("a")}, wish{})
	tu.Fails(t, err, hooks.ErrCycle)
	tu.Equal(t, regexp.MustCompile(`\.ignore\S* \(\S+\)`).ReplaceAllString(strings.SplitN(err.Error(), `cycle on hook "counted": `, 2)[1], "")[:16], "b -> c -> a -> b")
}

func TestOnceAndTimeout(t *testing.T) {
	eachPath(t, func(t *testing.T, a *apptest.App, list *hooks.List) {
		var runs atomic.Int64
		for range 50 {
			counted.Register(list.With(hooks.Once()), func(context.Context, int) error { runs.Add(1); return nil })
			tu.OK(t, errors.Join(parallel.Times(8, func(int) error { return counted.Emit(t.Context(), list, 1) })...))
		}
		tu.Equal(t, []int{int(runs.Load()), len(lo.LastOrEmpty(a.Journal.State().Hooks()).Handlers)}, []int{50, 0})

		counted.Register(list.With(hooks.Timeout(time.Millisecond)), func(ctx context.Context, _ int) error { <-ctx.Done(); return ctx.Err() })
		tu.Fails(t, counted.Emit(t.Context(), list, 1), context.DeadlineExceeded)
	})
}

func TestRunAllAndParallelJoinErrors(t *testing.T) {
	for parallel, option := range map[bool]hooks.InsertOption{false: hooks.RunAll(), true: hooks.Parallel()} {
		a := apptest.Start(t)
		counted.Insert(a.Hooks, option)
		second := make(chan struct{})
		counted.Register(a.Hooks, func(context.Context, int) error {
			if parallel {
				<-second
			}
			return errBroken
		})
		counted.Register(a.Hooks, func(context.Context, int) error { close(second); panic("too") })
		err := counted.Emit(t.Context(), a.Hooks, 1)
		tu.Fails(t, err, errBroken)
		tu.Fails(t, err, hooks.ErrPanic)
		tu.Fails(t, priced.Insert(a.Hooks, option).Err(), hooks.ErrOption, "not for a filter")
	}
}
