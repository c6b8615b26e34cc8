package bench

import (
	"context"
	"testing"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/plugin"
)

const handlerCount = 10

// counts has a counter for each handler. With one for all, each would wait for the last one's write.
type counts [handlerCount]int

func (c *counts) adders() (handlers []func(context.Context, int) error) {
	for i := range c {
		count := &c[i]
		handlers = append(handlers, func(_ context.Context, n int) error {
			*count += n
			return nil
		})
	}
	return handlers
}

func (c *counts) check(b *testing.B) {
	for _, count := range c {
		want(b, "calls of a handler", count, b.N)
	}
}

func callEach(ctx context.Context, handlers []func(context.Context, int) error, n int) error {
	for _, h := range handlers {
		if err := h(ctx, n); err != nil {
			return err
		}
	}
	return nil
}

func lastSeq(j *hooks.Journal) uint64 {
	events := j.Events()
	return events[len(events)-1].Seq
}

func BenchmarkEmit(b *testing.B) {
	ctx := context.Background()
	b.Run("loop", func(b *testing.B) {
		var calls counts
		handlers := calls.adders()
		for b.Loop() {
			if err := callEach(ctx, handlers, 1); err != nil {
				b.Fatal(err)
			}
		}
		calls.check(b)
	})
	emit := func(b *testing.B, timed bool, opts ...hooks.InsertOption) {
		const added hooks.Hook[int] = "added"
		var calls counts
		var list *hooks.List
		var j *hooks.Journal
		start(b, fx.Populate(&j),
			plugin.New(plugin.Meta{Name: "emitter"}, fx.Populate(&list), fx.Invoke(func(list *hooks.List) { added.Insert(list, opts...) })),
			plugin.New(plugin.Meta{Name: "listener", Dependencies: []plugin.Dependency{{Name: "emitter"}}}, fx.Invoke(func(list *hooks.List) {
				for _, h := range calls.adders() {
					added.Register(list, h)
				}
			})))
		before := lastSeq(j)
		for b.Loop() {
			if err := added.Emit(ctx, list, 1); err != nil {
				b.Fatal(err)
			}
		}
		calls.check(b)
		runs := 0
		for _, e := range j.Events() {
			if e.Kind == journal.KindRun && e.Hook == string(added) {
				runs++
			}
		}
		want(b, "its runs are in the journal", runs >= handlerCount, timed)
		want(b, "each emit and run has a beginning and an end", lastSeq(j)-before >= uint64(b.N)*2*(handlerCount+1), timed)
	}
	b.Run("tenon", func(b *testing.B) { emit(b, false, hooks.Untimed()) })
	b.Run("traced", func(b *testing.B) { emit(b, true) })
}
