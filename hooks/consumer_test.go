package hooks_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func consumer(handler func(context.Context, hooks.Event[int]) error, opts ...fx.Option) fx.Option {
	return tu.Plugin("mail ledger", append(opts, with(func(l *hooks.List) { counted.Consume(l, "mailer", handler) }))...)
}

// awaitConsumer waits until the one consumer is as ok wants it, and returns it.
func awaitConsumer(t *testing.T, c *hooks.Consumers, ok func(hooks.Consumer) bool) (state hooks.Consumer) {
	t.Helper()
	tu.Eventually(t, "the consumer's state is as expected", func() bool {
		all, err := c.List(t.Context())
		tu.OK(t, err)
		state = lo.FirstOrEmpty(all)
		return ok(state)
	})
	return state
}

func TestAConsumerResumesAcrossReloadsUnloadsAndRestarts(t *testing.T) {
	var got seen
	var consumers *hooks.Consumers
	opts := fx.Options(onDisk(t), ledger(), consumer(got.add), fx.Populate(&consumers))
	a := apptest.Start(t, opts)
	emit(t, a, 1)
	tu.Changed(t)(a.Host.Reload(t.Context(), "mail"))
	emit(t, a, 2)
	got.await(t, 1, 2)

	tu.Changed(t)(a.Host.Unload(t.Context(), "mail"))
	emit(t, a, 3, 4)
	all, err := consumers.List(t.Context())
	tu.OK(t, err)
	tu.Equal(t, all, []hooks.Consumer{{Hook: "counted", Name: "mailer", Position: 2, Lag: 2}})
	tu.OK(t, a.Stop())

	a = apptest.Start(t, opts)
	got.await(t, 1, 2, 3, 4)
	a.CheckUnload("mail", nil)
	tu.Equal(t, got.payloads(), []int{1, 2, 3, 4})
}

func TestAConsumerOfALoadThatFailsGetsNothing(t *testing.T) {
	var got seen
	fail := false
	a := apptest.Start(t, ledger(), consumer(got.add, with(func(l *hooks.List) {
		hooks.DidReady.Register(l, func(context.Context) error { return lo.Ternary(fail, errBroken, nil) })
	})))
	tu.Changed(t)(a.Host.Unload(t.Context(), "mail"))
	emit(t, a, 1)
	fail = true
	tu.Fails(t, tu.Err(a.Host.Load(t.Context(), "mail")), errBroken)
	tu.Equal(t, got.payloads(), nil)
}

func TestAFailingConsumerIsRetriedShownAndSkipped(t *testing.T) {
	var got seen
	var consumers *hooks.Consumers
	var tries atomic.Int64
	a := apptest.Start(t, apptest.Set("events.retryMin", "1ms"), fx.Populate(&consumers), ledger(),
		consumer(func(ctx context.Context, e hooks.Event[int]) error {
			if e.Payload == 1 && tries.Add(1) < 3 || e.Payload == 2 {
				return errBroken
			}
			return got.add(ctx, e)
		}))
	ctx := t.Context()
	tu.Fails(t, consumers.Skip(ctx, "counted", "mailer", 1), hooks.ErrNotStuck)
	emit(t, a, 1, 2, 3)
	stuck := awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Position == 1 && c.Attempts >= 3 })
	tu.Equal(t, []any{stuck.Lag, stuck.Error, stuck.Running, got.payloads()}, []any{uint64(2), "broken", true, []int{1}})

	tu.Fails(t, consumers.Skip(ctx, "counted", "mailer", 3), hooks.ErrNotStuck, "stuck on event 2")
	tu.Fails(t, consumers.Skip(ctx, "counted", "maler", 2), hooks.ErrNoConsumer, `did you mean "mailer"?`)
	tu.Fails(t, consumers.Forget(ctx, "counted", "mailer"), nil, "it is running")
	tu.OK(t, consumers.Skip(ctx, "counted", "mailer", 2))
	got.await(t, 1, 3)
	awaitConsumer(t, consumers, func(c hooks.Consumer) bool { return c.Lag == 0 && c.Attempts == 0 && c.Error == "" })
}

func TestAnUnloadWaitsForAConsumersHandler(t *testing.T) {
	var n tu.Notes
	entered, release := make(chan struct{}), make(chan struct{})
	a := apptest.Start(t, ledger(), consumer(func(ctx context.Context, _ hooks.Event[int]) error {
		close(entered)
		<-release
		n.Add("handled")
		return ctx.Err()
	}, with(func(l *hooks.List) { hooks.BeforeClose.Register(l, n.Step("closing")) })))
	emit(t, a, 1)
	tu.Recv(t, entered)
	done := tu.Async(func() error { return tu.Err(a.Host.Unload(t.Context(), "mail")) })
	tu.Eventually(t, "it is swapped out", func() bool { return len(tu.Active(a.Journal)) == 1 })
	close(release)
	tu.OK(t, tu.Recv(t, done))
	n.Expect(t, "handled", "closing")
}

func TestTwoHostsShareEventsAndOneConsumes(t *testing.T) {
	var first, second seen
	var here, there *seen
	disk := onDisk(t)
	a := apptest.Start(t, disk, ledger(), consumer(first.add), projector(&here))
	emit(t, a, 1)
	first.await(t, 1)
	b := apptest.Start(t, disk, ledger(), consumer(second.add), projector(&there))
	emit(t, b, 2)
	first.await(t, 1, 2)
	here.await(t, 1, 2)

	tu.OK(t, a.Stop())
	emit(t, b, 3)
	second.await(t, 3)
	there.await(t, 1, 2, 3)
}

func TestRetentionWaitsForConsumers(t *testing.T) {
	for name, rule := range map[string]fx.Option{
		"count": apptest.Set("events.retention.counted.maxEvents", 1),
		"age":   apptest.Set("events.retention.counted.maxAge", "1ns"),
	} {
		t.Run(name, func(t *testing.T) {
			var got seen
			var view *seen
			var consumers *hooks.Consumers
			a := apptest.Start(t, rule, apptest.Set("events.trimEvery", "1ms"), fx.Populate(&consumers), ledger(), consumer(got.add), projector(&view))
			kept := func(want ...int) {
				t.Helper()
				tu.Eventually(t, "old events are dropped", func() bool {
					tu.Changed(t)(a.Host.Reload(t.Context(), "view"))
					return len(view.all()) <= len(want)
				})
				tu.Equal(t, view.payloads(), want)
			}
			emit(t, a, 1, 2)
			got.await(t, 1, 2)
			tu.Changed(t)(a.Host.Unload(t.Context(), "mail"))
			emit(t, a, 3, 4)
			kept(3, 4)

			tu.OK(t, consumers.Forget(t.Context(), "counted", "mailer"))
			kept(lo.Ternary(name == "count", []int{4}, nil)...)
			tu.Equal(t, errors.Is(consumers.Forget(t.Context(), "counted", "mailer"), hooks.ErrNoConsumer), true)
		})
	}
}
