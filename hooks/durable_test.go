package hooks_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

var errBroken = errors.New("broken")

func ledger() fx.Option {
	return tu.Plugin("ledger", with(func(l *hooks.List) { counted.Insert(l, hooks.Durable()) }))
}

// onDisk gives apps one SQLite file to share.
func onDisk(t *testing.T) fx.Option {
	return fx.Options(sqlite.Module(), apptest.Set("host.runDir", t.TempDir()), apptest.Set("journal.file", false))
}

func emit(t *testing.T, a *apptest.App, numbers ...int) {
	t.Helper()
	w := hooktest.Watch(t, a.Hooks)
	for _, n := range numbers {
		tu.OK(t, hooktest.Emit(w, counted, n))
	}
}

// seen collects what a listener gets.
type seen struct {
	mu     sync.Mutex
	events []hooks.Event[int]
}

func (s *seen) add(_ context.Context, e hooks.Event[int]) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, e)
	return nil
}

func (s *seen) all() []hooks.Event[int] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

func (s *seen) payloads() []int {
	return lo.Map(s.all(), func(e hooks.Event[int], _ int) int { return e.Payload })
}

func (s *seen) await(t *testing.T, want ...int) {
	t.Helper()
	tu.Eventually(t, fmt.Sprint("the listener has ", want), func() bool { return len(s.all()) >= len(want) })
	tu.Equal(t, s.payloads(), want)
}

// projector has *latest point to what its newest instance has seen.
func projector(latest **seen) fx.Option {
	return tu.Plugin("view ledger", with(func(l *hooks.List) {
		*latest = new(seen)
		counted.Project(l, (*latest).add)
	}))
}

func TestAProjectionHasAllBeforeItIsReadyAndEmitWaitsForIt(t *testing.T) {
	var view *seen
	a := apptest.Start(t, ledger(), projector(&view))
	emit(t, a, 1)
	tu.Equal(t, view.payloads(), []int{1})
	first := view.all()[0]

	tu.Changed(t)(a.Host.Unload(t.Context(), "view"))
	emit(t, a, lo.RangeFrom(2, 200)...)
	tu.Changed(t)(a.Host.Load(t.Context(), "view"))
	tu.Equal(t, view.payloads(), lo.RangeFrom(1, 201))
	tu.Equal(t, view.all()[0], first)
	tu.Equal(t, len(lo.UniqBy(view.all(), func(e hooks.Event[int]) string { return e.ID })), 201)
}

func TestAProjectionHasNoGapAndNoRepeatAtTheChangeover(t *testing.T) {
	var view *seen
	a := apptest.Start(t, onDisk(t), ledger(), projector(&view))
	w := hooktest.Watch(t, a.Hooks)
	var emitters sync.WaitGroup
	var stop atomic.Bool
	var total atomic.Int64
	for range 4 {
		emitters.Go(func() {
			for !stop.Load() && hooktest.Emit(w, counted, 0) == nil {
				total.Add(1)
			}
		})
	}
	instances := lo.Times(10, func(int) *seen {
		before := total.Load()
		tu.Eventually(t, "more is emitted", func() bool { return total.Load() > before })
		tu.Changed(t)(a.Host.Reload(t.Context(), "view"))
		return view
	})
	stop.Store(true)
	emitters.Wait()
	for _, s := range instances {
		seqs := lo.Map(s.all(), func(e hooks.Event[int], _ int) uint64 { return e.Seq })
		tu.Equal(t, seqs, lo.RangeFrom[uint64](1, len(seqs)))
	}
	tu.Equal(t, int64(len(view.all())), total.Load())
}

func TestAFailingProjectionFailsItsLoadOrIsRetried(t *testing.T) {
	var broken atomic.Bool
	var view seen
	a := apptest.Start(t, apptest.Set("events.retryMin", "1ms"), ledger(), tu.Plugin("view ledger", with(func(l *hooks.List) {
		counted.Project(l, func(ctx context.Context, e hooks.Event[int]) error {
			if broken.Load() {
				panic(errBroken)
			}
			return view.add(ctx, e)
		})
	})))
	broken.Store(true)
	emit(t, a, 1, 2) // doesn't wait for it
	tu.Fails(t, tu.Err(a.Host.Reload(t.Context(), "view")), errBroken, `plugin "view": gate project counted`, "event 1")
	broken.Store(false)
	view.await(t, 1, 2)
}

func TestAListenerMayEmitItsOwnHook(t *testing.T) {
	a := apptest.Start(t)
	var view seen
	counted.Insert(a.Hooks, hooks.Durable(), hooks.Untimed())
	counted.Project(a.Hooks, func(ctx context.Context, e hooks.Event[int]) error {
		if e.Payload < 3 {
			return errors.Join(view.add(ctx, e), counted.Emit(lo.Ternary(e.Payload == 1, ctx, context.Background()), a.Hooks, e.Payload+1))
		}
		return view.add(ctx, e)
	})
	tu.OK(t, counted.Emit(t.Context(), a.Hooks, 1))
	view.await(t, 1, 2, 3)
}

func TestOldPayloadsAreUpgradedAndNewerOnesRefused(t *testing.T) {
	type order struct {
		Item  string
		Count int
	}
	disk := onDisk(t)
	release := func(insert func(*hooks.List), payload any) error {
		a, err := apptest.Try(t, disk, with(insert))
		if err != nil {
			return err
		}
		return errors.Join(a.Hooks.EmitHook(t.Context(), "placed", payload), a.Stop())
	}
	v1 := func(l *hooks.List) {
		hooks.Define[string]("placed").Insert(l, hooks.Durable())
		hooks.Define[string]("placed").Project(l, ignore)
	}
	tu.OK(t, release(v1, "tea"))

	placed := hooks.Define[order]("placed")
	tu.Fails(t, release(func(l *hooks.List) { placed.Insert(l, hooks.Durable()); placed.Project(l, ignore) }, nil), hooks.ErrPayload, "an upgrade")

	var got []string
	tu.OK(t, release(func(l *hooks.List) {
		placed.Insert(l, hooks.Durable(func(v1 json.RawMessage) (json.RawMessage, error) {
			var item string
			if err := json.Unmarshal(v1, &item); err != nil {
				return nil, err
			}
			return json.Marshal(order{Item: item, Count: 1})
		}))
		placed.Project(l, func(_ context.Context, e hooks.Event[order]) error {
			got = append(got, fmt.Sprint(e.Version, e.Payload))
			return nil
		})
	}, order{"jam", 2}))
	tu.Equal(t, got, []string{"1 {tea 1}", "2 {jam 2}"})
	tu.Fails(t, release(v1, ""), nil, "event 2: the event has version 2, and the hook is at version 1")
}

func TestAnEventThatCannotBeStoredRunsNoHandler(t *testing.T) {
	a := apptest.Start(t, onDisk(t))
	a.Hooks.InsertHook("any", hooks.Durable())
	a.Hooks.RegisterHook("any", ignore)
	w := hooktest.Watch(t, a.Hooks)
	tu.Fails(t, a.Hooks.EmitHook(t.Context(), "any", strings.Repeat("x", store.MaxPayload)), store.ErrTooLarge, `main: store an event of hook "any"`)
	tu.Fails(t, a.Hooks.EmitHook(t.Context(), "any", func() {}), nil, "unsupported type")
	w.Expect()
	tu.OK(t, a.Hooks.EmitHook(t.Context(), "any", "small"))
	w.Expect("any: main")
}

func TestMistakesWithDurableHooks(t *testing.T) {
	listen := func(fn func(*hooks.List)) fx.Option { return tu.Plugin("p", with(fn)) }
	for name, tc := range map[string]struct {
		opts []fx.Option
		is   error
		says string
	}{
		"no store":      {[]fx.Option{ledger(), apptest.Env("TENON_ENV", "prod")}, hooks.ErrNoStore, "sqlite.Module()"},
		"unknown store": {[]fx.Option{sqlite.Module(), apptest.Set("events.store", "nats")}, nil, `["sqlite" "memory"]`},
		"not durable":   {[]fx.Option{counter(), listen(func(l *hooks.List) { counted.Project(l, ignore) })}, hooks.ErrNotDurable, `plugin "counter"`},
		"not inserted":  {[]fx.Option{listen(func(l *hooks.List) { counted.Consume(l, "c", ignore) })}, hooks.ErrNotInserted, `add consumer "c"`},
		"type":          {[]fx.Option{ledger(), listen(func(l *hooks.List) { hooks.Define[bool]("counted").Project(l, ignore) })}, hooks.ErrPayload, "bool"},
		"no name":       {[]fx.Option{ledger(), listen(func(l *hooks.List) { counted.Consume(l, "", ignore) })}, nil, "needs a name"},
		"nil":           {[]fx.Option{ledger(), listen(func(l *hooks.List) { counted.Consume(l, "c", nil) })}, nil, "is nil"},
		"reserved":      {[]fx.Option{listen(func(l *hooks.List) { l.InsertHook("tenon.overrides", hooks.Durable()) })}, nil, "the host's"},
		"one name": {[]fx.Option{ledger(), listen(func(l *hooks.List) {
			counted.Consume(l, "c", ignore)
			counted.Consume(l, "c", ignore)
		})}, nil, "has a consumer of that name"},
	} {
		t.Run(name, func(t *testing.T) { tu.Fails(t, tu.Err(apptest.Try(t, tc.opts...)), tc.is, tc.says) })
	}
}
