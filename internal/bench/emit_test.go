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

func adders(sum *int) (handlers []func(context.Context, int) error) {
	for range handlerCount {
		handlers = append(handlers, func(_ context.Context, n int) error {
			*sum += n
			return nil
		})
	}
	return handlers
}

func BenchmarkEmit(b *testing.B) {
	ctx := context.Background()
	b.Run("loop", func(b *testing.B) {
		var sum int
		handlers := adders(&sum)
		for b.Loop() {
			for _, h := range handlers {
				if err := h(ctx, 1); err != nil {
					b.Fatal(err)
				}
			}
		}
		want(b, "calls", sum, b.N*handlerCount)
	})
	emit := func(b *testing.B, timed bool, opts ...hooks.InsertOption) {
		const added hooks.Hook[int] = "added"
		var sum int
		var list *hooks.List
		var j *hooks.Journal
		start(b, fx.Populate(&j),
			plugin.New(plugin.Meta{Name: "emitter"}, fx.Populate(&list), fx.Invoke(func(list *hooks.List) { added.Insert(list, opts...) })),
			plugin.New(plugin.Meta{Name: "listener", Dependencies: []plugin.Dependency{{Name: "emitter"}}}, fx.Invoke(func(list *hooks.List) {
				for _, h := range adders(&sum) {
					added.Register(list, h)
				}
			})))
		for b.Loop() {
			if err := added.Emit(ctx, list, 1); err != nil {
				b.Fatal(err)
			}
		}
		want(b, "calls", sum, b.N*handlerCount)
		runs := 0
		for _, e := range j.Events() {
			if e.Kind == journal.KindRun && e.Hook == string(added) {
				runs++
			}
		}
		want(b, "its runs are in the journal", runs >= handlerCount, timed)
	}
	b.Run("tenon", func(b *testing.B) { emit(b, false, hooks.Untimed()) })
	b.Run("traced", func(b *testing.B) { emit(b, true) })
}
