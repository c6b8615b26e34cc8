package hooklist

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// MaxQueued is how many runs of one async handler may be waiting or under way.
const MaxQueued = 1024

// queue runs an async handler, one run at a time. Each is a visit from the moment of its emit, so a
// drain waits for it, and cuts and names it, as it does any other work.
type queue struct {
	r      *Registry
	h      *handler
	scoped func(context.Context, func(context.Context) error) error
	count  atomic.Int64

	mu      sync.Mutex // guards all below
	waiting []func()
	running bool
}

// reserve makes room for a run. It is put in line by push, which must be called even after an error.
func (q *queue) reserve(ctx context.Context, set *kernel.Set, fn func(context.Context) error) (push func(), _ error) {
	full := q.count.Add(1) > MaxQueued
	if full || !q.h.claim() {
		q.count.Add(-1)
		return func() {}, lo.Ternary(full, ErrQueueFull, nil)
	}
	q.r.queued.Add(1)
	o, emitter := q.h.effect.Owner, kernel.From(ctx)
	frame := kernel.Frame{Visit: new(kernel.Visit), Span: emitter.Span}
	ctx = o.K.Begin(context.WithoutCancel(ctx), frame.Visit, nil, set, kernel.VisitInfo{Kind: "async handler", Name: q.h.step.Name + " on " + q.h.step.Hook})
	frame.Visit.Continue(emitter.Visit.Active().Origin(""))
	entered := frame.Visit.Enter(o, kernel.Inside)
	run := func() {
		defer q.r.queued.Add(-1)
		defer q.count.Add(-1)
		defer frame.Visit.End()
		if entered && !frame.Visit.Doomed() { // or else the drain has reported it
			q.call(ctx, frame, fn)
		}
	}
	return func() { q.push(run) }, lo.Ternary(entered, nil, kernel.ErrCut)
}

// call has no caller to tell of a failure. The journal logs it.
func (q *queue) call(ctx context.Context, frame kernel.Frame, fn func(context.Context) error) {
	ctx, span := q.h.site.Enter(ctx, frame)
	err := protect.ErrExited
	defer func() { span.End(err) }()
	ctx, cancel := q.h.traits.limit(ctx)
	defer cancel()
	err = q.scoped(ctx, fn)
}

func (q *queue) push(run func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, run)
	if !q.running {
		q.running = true
		go q.work()
	}
}

// work takes one run, and leaves the next to another goroutine: a handler may end its own.
func (q *queue) work() {
	q.mu.Lock()
	run := q.waiting[0]
	q.waiting[0], q.waiting = nil, q.waiting[1:]
	q.mu.Unlock()
	defer func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.running = len(q.waiting) > 0
		if q.running {
			go q.work()
		}
	}()
	run()
}
