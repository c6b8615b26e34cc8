package hooks_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func consumerWith(handler func(context.Context, hooks.Event[int]) error, opts ...hooks.Option) fx.Option {
	return fx.Options(apptest.Set("events.retryMin", "1ms"),
		tu.Plugin("mail ledger", with(func(l *hooks.List) { counted.Consume(l.With(opts...), "mailer", handler) })))
}

func TestAnEventIsParkedKeptRetriedAndDiscarded(t *testing.T) {
	var got seen
	var view *seen
	var consumers *hooks.Consumers
	var mended atomic.Bool
	var failed tu.Notes
	opts := fx.Options(onDisk(t), ledger(), fx.Populate(&consumers), projector(&view),
		apptest.Set("events.retention.counted.maxEvents", 1), apptest.Set("events.trimEvery", "1ms"),
		consumerWith(func(ctx context.Context, e hooks.Event[int]) error {
			if e.Payload < 0 && !mended.Load() {
				failed.Add(fmt.Sprint(e.Payload))
				return errBroken
			}
			return got.add(ctx, e)
		}, hooks.MaxAttempts(2)))
	a, ctx := apptest.Start(t, opts), t.Context()
	emit(t, a, 1, -2, -3, 4)
	second := view.all()[1]
	awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Lag == 0 && c.Parked == 2 && c.Attempts == 0 })
	failed.Expect(t, "-2", "-2", "-3", "-3")
	tu.Eventually(t, "retention has dropped them", func() bool {
		tu.Changed(t)(a.Host.Reload(ctx, "view"))
		return len(view.all()) == 1
	})
	tu.OK(t, a.Stop())

	a = apptest.Start(t, opts)
	parked := func() []hooks.Parked { return lo.Must(consumers.Parked(ctx, "", "")) }
	first := parked()[0]
	tu.Equal(t, first, hooks.Parked{Hook: "counted", Consumer: "mailer", Seq: 2, ID: second.ID, Payload: []byte("-2"), Since: first.Since, Attempts: 2, Error: "broken"})
	tu.Equal(t, lo.Must(consumers.Parked(ctx, "counted", "other")), nil)
	tu.Fails(t, consumers.Retry(ctx, "counted", "mailer", 1), hooks.ErrNotParked)
	tu.OK(t, consumers.Retry(ctx, "counted", "mailer", 2))
	tu.Eventually(t, "the retry has failed", func() bool { return parked()[0].Attempts == 3 })

	tu.Changed(t)(a.Host.Unload(ctx, "mail"))
	mended.Store(true)
	tu.OK(t, errors.Join(consumers.Retry(ctx, "counted", "mailer", 2), consumers.Discard(ctx, "counted", "mailer", 3)))
	tu.Equal(t, lo.Map(parked(), func(p hooks.Parked, _ int) bool { return p.Retrying }), []bool{true})
	tu.Changed(t)(a.Host.Load(ctx, "mail"))
	got.await(t, 1, 4, -2)
	tu.Equal(t, got.all()[2], second)
	tu.Eventually(t, "none is parked", func() bool { return len(parked()) == 0 })
}

func TestLanesRunSideBySideAndKeepTheOrderOfAKey(t *testing.T) {
	var got seen
	var consumers *hooks.Consumers
	release := make(chan struct{})
	a := apptest.Start(t, ledger(), fx.Populate(&consumers), consumerWith(func(ctx context.Context, e hooks.Event[int]) error {
		if e.Payload == 10 {
			<-release
		}
		return got.add(ctx, e)
	}, hooks.Lanes(2, func(n int) string { return fmt.Sprint(n / 10) })))
	emit(t, a, 10, 11, 20)
	got.await(t, 20)
	emit(t, a, 21)
	got.await(t, 20, 21)
	tu.Equal(t, lo.Must(consumers.List(t.Context()))[0].Position, 0)
	close(release)
	got.await(t, 20, 21, 10, 11)
	awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Position == 4 })
}

func TestLanesUnderFailuresAndReloads(t *testing.T) {
	const events, keys = 600, 7
	var consumers *hooks.Consumers
	var mu sync.Mutex
	random, busy, done := rand.New(rand.NewPCG(1, 4)), map[int]bool{}, map[int]bool{}
	a := apptest.Start(t, ledger(), fx.Populate(&consumers), consumerWith(func(_ context.Context, e hooks.Event[int]) error {
		n := e.Payload
		mu.Lock()
		if busy[n%keys] || n >= keys && !done[n-keys] {
			t.Errorf("event %d came too early", n)
		}
		busy[n%keys] = true
		mu.Unlock()
		runtime.Gosched()
		mu.Lock()
		defer mu.Unlock()
		fails := random.IntN(10) == 0
		busy[n%keys], done[n] = false, done[n] || !fails
		return lo.Ternary(fails, errBroken, nil)
	}, hooks.Lanes(4, func(n int) string {
		if n%97 == 0 {
			panic("no key") // so it runs alone
		}
		return fmt.Sprint(n % keys)
	})))
	for part := range slices.Chunk(lo.Range(events), 100) {
		emit(t, a, part...)
		tu.Changed(t)(a.Host.Reload(t.Context(), "mail"))
	}
	awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Position == events })
	tu.OK(t, a.Stop())
	tu.Equal(t, lo.Count(lo.Values(done), true), events)
}

func TestAStoppedConsumersNextEventCanBeSkipped(t *testing.T) {
	var got seen
	var consumers *hooks.Consumers
	a, ctx := apptest.Start(t, ledger(), fx.Populate(&consumers), consumer(got.add)), t.Context()
	tu.Changed(t)(a.Host.Unload(ctx, "mail"))
	tu.Fails(t, consumers.Skip(ctx, "counted", "mailer", 1), hooks.ErrNotStuck, "has had all")
	emit(t, a, 1, 2)
	tu.Fails(t, consumers.Skip(ctx, "counted", "mailer", 2), hooks.ErrNotStuck, "stopped before event 1")
	tu.OK(t, consumers.Skip(ctx, "counted", "mailer", 1))
	tu.Changed(t)(a.Host.Load(ctx, "mail"))
	got.await(t, 2)
}

func TestQuickReloadsLeaveNoLeaseBehind(t *testing.T) {
	var got seen
	a := apptest.Start(t, onDisk(t), apptest.Set("events.lease", "1h"), ledger(), consumer(got.add))
	for n := range 40 {
		for range 3 {
			tu.Changed(t)(a.Host.Reload(t.Context(), "mail"))
		}
		emit(t, a, n)
		got.await(t, lo.Range(n+1)...)
	}
}

func TestACursorPastTheEndIsDamageUntilItIsForgotten(t *testing.T) {
	s := store.Memory()
	tu.OK(t, tu.Err(s.SaveCursor(t.Context(), store.Cursor{Stream: "counted", Name: "mailer", Position: 2})))
	var got seen
	var consumers *hooks.Consumers
	a := apptest.Start(t, driver(s), ledger(), fx.Populate(&consumers), consumer(got.add))
	emit(t, a, 1, 2, 3)
	state := awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Attempts > 0 })
	tu.Fails(t, errors.New(state.Error), nil, store.ErrDamaged.Error(), "tenon events forget counted mailer")
	tu.Fails(t, consumers.Skip(t.Context(), "counted", "mailer", 3), hooks.ErrNotStuck)
	tu.OK(t, consumers.Forget(t.Context(), "counted", "mailer"))
	got.await(t, 1, 2, 3)
}

// driver offers s with only the methods of the interface, as a user's own store has. It is never closed.
func driver(s store.Store) fx.Option {
	return store.Driver("own", struct{}{}, func(context.Context, string, struct{}) (store.Store, error) { return unclosed{s}, nil })
}

type unclosed struct{ store.Store }

func (unclosed) Close() error { return nil }

func TestMistakesWithOptions(t *testing.T) {
	type hidden struct{ counts map[string]int }
	snapshot := hooks.Snapshot("s", 1, func() int { return 0 }, func(int) error { return nil })
	for says, register := range map[string]func(*hooks.List){
		"MaxAttempts is not for a projection":  func(l *hooks.List) { counted.Project(l.With(hooks.MaxAttempts(1)), ignore) },
		"MaxAttempts is not for a handler":     func(l *hooks.List) { counted.Register(l.With(hooks.MaxAttempts(1)), ignore) },
		"MaxAttempts is not for an insert":     func(l *hooks.List) { l.With(hooks.MaxAttempts(1)).InsertHook("x") },
		"Snapshot is not for a consumer":       func(l *hooks.List) { counted.Consume(l.With(snapshot).At("x.js"), "c", ignore) },
		"0 is not above zero":                  func(l *hooks.List) { counted.Consume(l.With(hooks.MaxAttempts(0)), "c", ignore) },
		"the key is nil":                       func(l *hooks.List) { counted.Consume(l.With(hooks.Lanes[int](2, nil)), "c", ignore) },
		"takes string, and the payload is int": func(l *hooks.List) { counted.Consume(l.With(hooks.Lanes(2, strings.ToLower)), "c", ignore) },
		"leaves out the field counts": func(l *hooks.List) {
			counted.Project(l.With(hooks.Snapshot("s", 1, func() []hidden { return []hidden{{counts: nil}} }, func([]hidden) error { return nil })), ignore)
		},
		`a snapshot named "s"`: func(l *hooks.List) {
			counted.Project(l.With(snapshot), ignore)
			counted.Project(l.With(snapshot), ignore)
		},
	} {
		t.Run(says, func(t *testing.T) {
			tu.Fails(t, tu.Err(apptest.Try(t, ledger(), tu.Plugin("p ledger", with(register)))), nil, says)
		})
	}
}

func BenchmarkLanes(b *testing.B) {
	const events = 320
	for _, lanes := range []int{1, 16} {
		b.Run(fmt.Sprint(lanes), func(b *testing.B) {
			done := make(chan struct{}, events)
			a := apptest.Start(b, app.LogHandler(slog.DiscardHandler), sqlite.Module(), apptest.Set("host.runDir", b.TempDir()), ledger(),
				consumerWith(func(context.Context, hooks.Event[int]) error {
					time.Sleep(10 * time.Millisecond)
					done <- struct{}{}
					return nil
				}, hooks.Lanes(lanes, func(n int) string { return fmt.Sprint(n % 64) })))
			w := hooktest.Watch(b, a.Hooks)
			for b.Loop() {
				for n := range events {
					tu.OK(b, hooktest.Emit(w, counted, n))
				}
				for range events {
					<-done
				}
			}
			b.ReportMetric(float64(b.N*events)/b.Elapsed().Seconds(), "events/s")
		})
	}
}
