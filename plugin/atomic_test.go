package plugin_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// muster is main's hook. Each handler adds its name to the payload.
const muster hooks.Hook[*[]string] = "muster"

// eachTiming runs test with an option that inserts muster, once timed and once untimed.
func eachTiming(t *testing.T, test func(t *testing.T, insert fx.Option)) {
	for name, opts := range map[string][]hooks.InsertOption{"timed": nil, "untimed": {hooks.Untimed()}} {
		t.Run(name, func(t *testing.T) { test(t, insertMuster(opts...)) })
	}
}

func insertMuster(opts ...hooks.InsertOption) fx.Option {
	return inSetup(func(l *hooks.List) { muster.Insert(l, opts...) })
}

// callMuster emits muster, and returns who answered, or the error.
func callMuster(ctx context.Context, l *hooks.List) string {
	var names []string
	if err := muster.Emit(ctx, l, &names); err != nil {
		return err.Error()
	}
	return strings.Join(names, " ")
}

// answersMuster has a plugin answer with its name and the number of its build, or say that it has closed.
func answersMuster() fx.Option {
	var builds atomic.Int32
	return fx.Invoke(func(self *plugin.Instance, l *hooks.List) {
		var closed atomic.Bool
		name := fmt.Sprint(self.Name(), builds.Add(1))
		hooks.BeforeClose.Register(l, func(context.Context) error { closed.Store(true); return nil })
		muster.Register(l, func(_ context.Context, names *[]string) error {
			runtime.Gosched()
			*names = append(*names, lo.Ternary(closed.Load(), "closed", name))
			return nil
		})
	})
}

// keepBusy calls fn from several goroutines until the test ends. more waits for some further calls.
func keepBusy(t *testing.T, fn func()) (more func()) {
	var all sync.WaitGroup
	var done atomic.Bool
	var calls atomic.Int64
	for range 4 {
		all.Go(func() {
			for ; !done.Load() && !t.Failed(); runtime.Gosched() {
				fn()
				calls.Add(1)
			}
		})
	}
	t.Cleanup(func() { done.Store(true); all.Wait() })
	return func() {
		goal := calls.Load() + 8
		tu.Eventually(t, "more calls are made", func() bool { return calls.Load() >= goal || t.Failed() })
	}
}

func TestEachEmitSeesOneSetWhilePluginsAreReloaded(t *testing.T) {
	const outer hooks.Hook[*string] = "outer"
	emitters := map[string]func(*apptest.App) string{
		"background": func(a *apptest.App) string { return callMuster(context.Background(), a.Hooks) },
		"request":    func(a *apptest.App) string { return a.Get("/twice").Body },
		"handler": func(a *apptest.App) (got string) {
			if err := outer.Emit(context.Background(), a.Hooks, &got); err != nil {
				return err.Error()
			}
			return got
		},
	}
	main := fx.Invoke(func(l *hooks.List, r *http.Router) {
		outer.Insert(l)
		outer.Register(l, func(ctx context.Context, got *string) error { *got = callMuster(ctx, l); return nil })
		r.Get("/twice", func(c *fiber.Ctx) error {
			return c.SendString(strings.Join(lo.Uniq([]string{callMuster(c.UserContext(), l), callMuster(c.UserContext(), l)}), ", then "))
		})
	})
	for kind, option := range map[string]fx.Option{"beside": fx.Options(), "exclusive": plugin.Exclusive()} {
		for from, emit := range emitters {
			t.Run(kind+"/"+from, func(t *testing.T) {
				eachTiming(t, func(t *testing.T, insert fx.Option) {
					a := transports.Start(t, insert, main, tu.Plugin("a", option, answersMuster()), tu.Plugin("b a", answersMuster()))
					more := keepBusy(t, func() {
						got, build := emit(a), 0
						if _, _ = fmt.Sscanf(got, "a%d", &build); got != fmt.Sprintf("a%d b%[1]d", build) {
							t.Errorf("an emit saw %q", got)
						}
					})
					for build := 2; build < 20 && !t.Failed(); build++ {
						more()
						tu.Equal(t, tu.Changed(t)(a.Host.Reload(t.Context(), "a")).Cut, nil)
						tu.Equal(t, emit(a), fmt.Sprintf("a%d b%[1]d", build))
					}
				})
			})
		}
	}
}

func TestEachEmitSeesAllOfACascadeOrNone(t *testing.T) {
	eachTiming(t, func(t *testing.T, insert fx.Option) {
		a := transports.Start(t, insert, tu.Plugin("a", answersMuster()), tu.Plugin("b a", answersMuster()))
		more := keepBusy(t, func() {
			if got := callMuster(context.Background(), a.Hooks); got != "" && (len(strings.Fields(got)) != 2 || strings.Contains(got, "closed")) {
				t.Errorf("an emit saw %q", got)
			}
		})
		for build := 2; build < 20; build++ {
			more()
			tu.Equal(t, tu.Changed(t)(a.Host.Unload(t.Context(), "a", plugin.Cascade())).Cut, nil)
			tu.Equal(t, callMuster(t.Context(), a.Hooks), "")
			tu.Changed(t)(a.Host.Load(t.Context(), "a", plugin.Cascade()))
			tu.Equal(t, callMuster(t.Context(), a.Hooks), fmt.Sprintf("a%d b%[1]d", build))
		}
	})
}

func TestARequestKeepsTheHandlersThatItHasMet(t *testing.T) {
	for name, reloadsBefore := range map[string]int{"in its own set": 0, "after it outlived its set": 1} {
		t.Run(name, func(t *testing.T) {
			eachTiming(t, func(t *testing.T, insert fx.Option) {
				first, second := newLatch(t), newLatch(t)
				a := transports.Start(t, insert, tu.Plugin("a", answersMuster()), fx.Invoke(func(l *hooks.List, r *http.Router) {
					r.Get("/twice", func(c *fiber.Ctx) error {
						first.wait()
						before := callMuster(c.UserContext(), l)
						second.wait()
						return c.SendString(before + " " + callMuster(c.UserContext(), l))
					})
				}))
				answer := tu.Async(func() string { return a.Get("/twice").Body })
				tu.Recv(t, first.reached)
				for range reloadsBefore {
					tu.Changed(t)(a.Host.Reload(t.Context(), "a"))
				}
				first.open()
				tu.Recv(t, second.reached)
				reload := changeAsync(t.Context(), a.Host.Reload, "a")
				awaitDrain(t)
				tu.Equal(t, callMuster(t.Context(), a.Hooks), fmt.Sprint("a", reloadsBefore+2))
				second.open()
				tu.Equal(t, tu.Recv(t, answer), fmt.Sprintf("a%d a%[1]d", reloadsBefore+1))
				tu.OK(t, tu.Recv(t, reload).err)
			})
		})
	}
}

func TestNothingOfALoadShowsBeforeItsSwap(t *testing.T) {
	last := newLatch(t)
	a := transports.Start(t, insertMuster(), files(t, map[string]string{"config/plugin.yaml": "p: false"}),
		tu.Plugin("p", answersMuster(), route("/p", "here"), fx.Invoke(func(l *hooks.List) { hooks.DidReady.Register(l, last.step) })))
	load := changeAsync(t.Context(), a.Host.Load, "p")
	tu.Recv(t, last.reached)
	tu.Equal(t, []any{a.Get("/p").Status, callMuster(t.Context(), a.Hooks)}, []any{404, ""})
	last.open()
	tu.OK(t, tu.Recv(t, load).err)
	tu.Equal(t, []any{a.Get("/p").Status, callMuster(t.Context(), a.Hooks)}, []any{200, "p1"})
}
