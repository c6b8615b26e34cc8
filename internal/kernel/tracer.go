package kernel

import (
	"context"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// Tracer is told of each emit and step as it begins, on its goroutine.
type Tracer interface {
	// Start returns the context of the step's code, and what to tell of its end. link is "" or what Link gave.
	Start(ctx context.Context, e *journal.Event, link string) (context.Context, func(how journal.Outcome, text string))
	// Link returns text by which a listener, in any process, can refer to the span in ctx.
	Link(ctx context.Context) string
}

// Tracer returns the latest that has not been removed, or nil.
func (k *Kernel) Tracer() Tracer {
	if all := k.tracers.Load(); all != nil {
		return (*all)[len(*all)-1]
	}
	return nil
}

// AddTracer has t, which must be comparable, take the place of any other until it is removed.
func (k *Kernel) AddTracer(t Tracer) (remove func()) {
	edit := func(change func([]Tracer) []Tracer) {
		k.Lock()
		defer k.Unlock()
		all := change(slices.Clone(lo.FromPtr(k.tracers.Load())))
		k.tracers.Store(lo.Ternary(len(all) > 0, &all, nil))
	}
	edit(func(all []Tracer) []Tracer { return append(all, t) })
	return func() { edit(func(all []Tracer) []Tracer { return lo.Without(all, t) }) }
}

// trace ignores a tracer's panic, which must not fail the work that it watches.
func (s *Span) trace(ctx context.Context, t Tracer) context.Context {
	step, run := s.site.step, s.site.run
	origin, link := run.visit.origin(), ""
	if origin != nil && isBackground(step.Type) && step.Type != "async" {
		link = origin.Link
	}
	e := &journal.Event{
		Seq: s.seq, Kind: lo.Ternary(step.Emit, journal.KindEmit, journal.KindStart), Request: origin.ID(),
		Owner: step.Owner, Instance: step.Instance, At: step.At, Type: step.Type, Name: step.Name, Hook: step.Hook,
	}
	_ = protect.Call(func() error {
		ctx, run.done = t.Start(ctx, e, link)
		return nil
	})
	return ctx
}
