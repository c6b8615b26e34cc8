package hooklist

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// pass is an emit under way whose handlers may have options, run side by side, or run within one another.
type pass struct {
	*roster
	timed bool
	frame kernel.Frame // of the emit, if it is timed
}

// run calls fn as the emit.
func (e emit) run(ctx context.Context, fn func(context.Context, *pass) error) (err error) {
	p := &pass{roster: e.roster, timed: e.timed}
	if !e.timed {
		return kernel.CallUntimed(e.hold, func() error { return fn(ctx, p) })
	}
	p.frame = kernel.From(ctx)
	p.frame.Visit = new(kernel.Visit)
	ctx = e.view.r.k.Begin(ctx, p.frame.Visit, e.visit, e.set, kernel.VisitInfo{Kind: "emit", Name: e.insert.effect.Event().Hook, Depth: 1})
	defer p.frame.Visit.End()
	e.enter(p.frame.Visit)
	defer e.running.Add(-1)
	ctx, span := e.site().Enter(ctx, p.frame)
	p.frame.Span = span
	defer func() { span.End(err) }()
	return kernel.CallHandlers(func() error { return fn(ctx, p) })
}

// call runs fn as a handler that has been claimed.
func (p *pass) call(ctx context.Context, h *handler, fn func(context.Context) error) error {
	ctx, end := p.enterSite(ctx, h.site)
	return p.finish(ctx, h, end, fn)
}

// finish is the part of call that comes after the beginning is recorded.
func (p *pass) finish(ctx context.Context, h *handler, end func(error), fn func(context.Context) error) (err error) {
	defer func() { end(err) }()
	if h.effect.Owner.Closed() && !p.closing {
		return kernel.ErrCut
	}
	ctx, cancel := h.traits.limit(ctx)
	defer cancel()
	defer protect.Catch(&err)
	return fn(ctx)
}

// enterSite takes only the span from ctx: a call's handler may have given another context than its own.
func (p *pass) enterSite(ctx context.Context, site *kernel.Site) (_ context.Context, end func(error)) {
	if !p.timed {
		return ctx, func(error) {}
	}
	frame, given := p.frame, kernel.From(ctx)
	frame.Span, frame.Scope = cmp.Or(given.Span, frame.Span), cmp.Or(given.Scope, frame.Scope)
	ctx, span := site.Enter(ctx, frame)
	return ctx, span.End
}

// notify runs the handlers of an event. Those that are async are queued when the others have ended.
func (p *pass) notify(ctx context.Context, fn func(ctx context.Context, i int) error) error {
	errs := make([]error, len(p.handlers))
	var side sync.WaitGroup
	for i, h := range p.handlers {
		call := func(ctx context.Context) error { return fn(ctx, i) }
		switch {
		case h.queue != nil && !p.closing: // a plugin that has closed cannot be kept open for later
			var queue func()
			queue, errs[i] = h.queue.reserve(ctx, p.set, call)
			defer queue()
		case !h.claim():
		case p.insert.parallel:
			ctx, end := p.enterSite(ctx, h.site) // here, so that they begin in order
			side.Add(1)
			protect.Go(func() error { return kernel.CallHandlers(func() error { return p.finish(ctx, h, end, call) }) }, func(err error) {
				errs[i] = err
				side.Done()
			})
			continue
		default:
			errs[i] = p.call(ctx, h, call)
		}
		if errs[i] != nil && !p.insert.runAll {
			return h.wrap(errs[i])
		}
	}
	side.Wait()
	return errors.Join(lo.Map(errs, func(err error, i int) error { return p.handlers[i].wrap(err) })...)
}
