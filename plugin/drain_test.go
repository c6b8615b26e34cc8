package plugin_test

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// latch holds code at a point until the test opens it, or ends.
type latch struct {
	reached, opened chan struct{}
	reach, open     func()
}

func newLatch(t *testing.T) *latch {
	l := &latch{reached: make(chan struct{}), opened: make(chan struct{})}
	l.reach, l.open = sync.OnceFunc(func() { close(l.reached) }), sync.OnceFunc(func() { close(l.opened) })
	context.AfterFunc(t.Context(), l.open)
	return l
}

func (l *latch) wait()                      { l.reach(); <-l.opened }
func (l *latch) step(context.Context) error { l.wait(); return nil }

type changeResult struct {
	plugin.Report
	err error
}

type changeFunc = func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error)

func changeAsync(ctx context.Context, change changeFunc, name string) <-chan changeResult {
	return tu.Async(func() changeResult {
		report, err := change(ctx, name)
		return changeResult{report, err}
	})
}

// awaitDrain waits until a change is waiting for the work inside a plugin.
func awaitDrain(t *testing.T) {
	t.Helper()
	awaitStack(t, "kernel.(*Kernel).await(")
}

func inSetup(fn func(*hooks.List)) fx.Option {
	return plugin.Setup(func(l *hooks.List, _ *config.Config) error { fn(l); return nil })
}

// onMuster has a plugin handle muster with fn.
func onMuster(fn func(context.Context) error) fx.Option {
	return fx.Invoke(func(l *hooks.List) {
		muster.Register(l, func(ctx context.Context, _ *[]string) error { return fn(ctx) })
	})
}

func notesItsStop(n *tu.Notes) fx.Option {
	return fx.Invoke(func(lc fx.Lifecycle) { lc.Append(fx.Hook{OnStop: n.Step("stopped")}) })
}

func TestAnUnloadWaitsForAnEmitThatIsInThePluginOrOnItsWay(t *testing.T) {
	for _, name := range []string{"slow", "next"} {
		t.Run(name, func(t *testing.T) {
			eachTiming(t, func(t *testing.T, insert fx.Option) {
				var n tu.Notes
				slow := newLatch(t)
				a := transports.Start(t, insert, tu.Plugin("other"),
					tu.Plugin("slow", notesItsStop(&n), onMuster(func(ctx context.Context) error { slow.wait(); return ctx.Err() })),
					tu.Plugin("next", notesItsStop(&n), answersMuster()))
				emit := tu.Async(func() string { return callMuster(t.Context(), a.Hooks) })
				tu.Recv(t, slow.reached)
				tu.Equal(t, tu.Changed(t)(a.Host.Unload(t.Context(), "other")).Cut, nil)

				unload := changeAsync(t.Context(), a.Host.Unload, name)
				awaitDrain(t)
				n.Add("opened")
				slow.open()
				tu.Equal(t, tu.Recv(t, emit), "next1")
				result := tu.Recv(t, unload)
				tu.OK(t, result.err)
				tu.Equal(t, result.Cut, nil)
				n.Expect(t, "opened", "stopped")
			})
		})
	}
}

func TestAHandlerIsCutAtTheDeadlineOrWhenTheCallerGivesUp(t *testing.T) {
	for name, limit := range map[string]string{"deadline": "20ms", "caller": "1h"} {
		t.Run(name, func(t *testing.T) {
			in := newLatch(t)
			a := transports.Start(t, insertMuster(), apptest.Set("host.drainTimeout", limit), apptest.Set("http.listen", false),
				tu.Plugin("p", onMuster(func(ctx context.Context) error { in.reach(); <-ctx.Done(); return context.Cause(ctx) })))
			emit := tu.Async(func() error { return muster.Emit(t.Context(), a.Hooks, nil) })
			tu.Recv(t, in.reached)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			unload := changeAsync(ctx, a.Host.Unload, "p")
			if name == "caller" {
				awaitDrain(t)
				cancel()
			}
			tu.Fails(t, tu.Recv(t, emit), plugin.ErrCut)
			result := tu.Recv(t, unload)
			tu.OK(t, result.err)
			tu.Equal(t, result.Cut, []string{`emit "muster" in plugin "p"`})
		})
	}
}

func TestAHandlerThatIgnoresTheCutIsReportedAndLeftBehind(t *testing.T) {
	eachTiming(t, func(t *testing.T, insert fx.Option) {
		var n tu.Notes
		deaf := newLatch(t)
		a := transports.Start(t, insert, apptest.Set("host.drainTimeout", "20ms"), tu.Plugin("p", notesItsStop(&n), onMuster(deaf.step)))
		emit := tu.Async(func() string { return callMuster(t.Context(), a.Hooks) })
		tu.Recv(t, deaf.reached)
		cut := tu.Changed(t)(a.Host.Unload(t.Context(), "p")).Cut
		if len(cut) != 1 || !strings.Contains(cut[0], "emit") || !strings.HasSuffix(cut[0], `plugin "p"`) {
			t.Errorf("the report has %q", cut)
		}
		n.Expect(t, "stopped")
		deaf.open()
		tu.Recv(t, emit)
	})
}

func TestABusyEmitterStallsNeitherAnUnloadNorStop(t *testing.T) {
	eachTiming(t, func(t *testing.T, insert fx.Option) {
		// A stall would outlast the test's patience.
		a := transports.Start(t, insert, apptest.Set("host.drainTimeout", "1h"), fx.StopTimeout(1<<60),
			tu.Plugin("a", answersMuster()), tu.Plugin("b", answersMuster()))
		more := keepBusy(t, func() {
			if got := callMuster(context.Background(), a.Hooks); strings.Contains(got, "closed") {
				t.Errorf("an emit saw %q", got)
			}
		})
		more()
		tu.OK(t, tu.Recv(t, changeAsync(t.Context(), a.Host.Unload, "a")).err)
		more()
		tu.OK(t, tu.Recv(t, tu.Async(a.Stop)))
	})
}

func TestStopLetsTheDrainOfAChangeFinish(t *testing.T) {
	slow := newLatch(t)
	a := transports.Start(t, tu.Plugin("p", fx.Invoke(func(r *http.Router) {
		r.Get("/p", func(c *fiber.Ctx) error { slow.wait(); return c.UserContext().Err() })
	})))
	answer := tu.Async(func() int { return a.Get("/p").Status })
	tu.Recv(t, slow.reached)
	unload := changeAsync(t.Context(), a.Host.Unload, "p")
	awaitDrain(t)
	queued := changeAsync(t.Context(), a.Host.Load, "p")
	stop := tu.Async(a.Stop)
	tu.Fails(t, tu.Recv(t, queued).err, plugin.ErrNotRunning)
	slow.open()
	tu.Equal(t, tu.Recv(t, answer), 200)
	tu.Equal(t, tu.Recv(t, unload).Cut, nil)
	tu.OK(t, tu.Recv(t, stop))
}
