package hooklist

import (
	"context"
	"errors"
	"fmt"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Each exported function here runs a hook that v's owner inserted. The public function that the user
// called must call it directly and not be inlined, because the user's place is taken from the stack.
// Each has a loop of its own for an untimed hook with no options, which is a third of the cost.

// Emit calls the handlers of an event.
func Emit[T any](ctx context.Context, v *View, name string, payload T) error {
	var e emit
	err := e.open(ctx, v, name, Event)
	if err != nil && v.Base().far != nil {
		return lo.T2(runFar[T, T](ctx, v, Event, name, source.Outer(), payload, nil)).B
	} else if err != nil {
		return v.refuse(name, source.Outer(), err)
	}
	fns, ok := e.typed.([]Func[T])
	if !ok {
		fns, payload, err = convert(e.roster, Event, payload, asFunc[T])
		if err != nil {
			return e.refuse(source.Outer(), err)
		}
	}
	if e.bare() && e.insert.codec == nil {
		at, effects := 0, e.effects
		return e.blame(&at, kernel.CallUntimed(e.hold, func() (err error) {
			for i := 0; i < len(fns) && err == nil; i++ {
				if !effects[i].Undone() {
					at = i
					err = fns[i](ctx, payload)
				}
			}
			return err
		}))
	}
	if e.timed && v.at == "" {
		e.pos = source.Outer()
	}
	return emitEvent(ctx, e, fns, payload)
}

// emitEvent is apart from Emit, whose payload would otherwise escape.
func emitEvent[T any](ctx context.Context, e emit, fns []Func[T], payload T) error {
	var store func(context.Context) error
	if e.insert.codec != nil {
		store = func(ctx context.Context) error { return persist(ctx, e.view, e.insert, payload) }
	}
	if e.watched {
		e.show(payload)
	}
	if e.quick() {
		return e.eachTimed(ctx, store, func(ctx context.Context, i int) (bool, error) { return false, fns[i](ctx, payload) })
	}
	return e.run(ctx, func(ctx context.Context, p *pass) error {
		if store != nil {
			if err := store(ctx); err != nil {
				return err
			}
		}
		return p.notify(ctx, func(ctx context.Context, i int) error { return fns[i](ctx, payload) })
	})
}

// Apply passes a value through the handlers of a filter.
func Apply[T any](ctx context.Context, v *View, name string, value T) (zero T, _ error) {
	var e emit
	err := e.open(ctx, v, name, Filter)
	if err != nil && v.Base().far != nil {
		return runFar[T, T](ctx, v, Filter, name, source.Outer(), value, nil)
	} else if err != nil {
		return zero, v.refuse(name, source.Outer(), err)
	}
	fns, ok := e.typed.([]Answer[T, T])
	if !ok {
		fns, value, err = convert(e.roster, Filter, value, asAnswer[T, T])
		if err != nil {
			return zero, e.refuse(source.Outer(), err)
		}
	}
	if e.bare() {
		at := 0
		err = e.blame(&at, kernel.CallUntimed(e.hold, func() (err error) {
			for i := 0; i < len(fns) && err == nil; i++ {
				if !e.effects[i].Undone() {
					at = i
					value, err = fns[i](ctx, value)
				}
			}
			return err
		}))
	} else {
		e.pos = source.Outer()
		if e.watched {
			e.show(value)
		}
		err = e.each(ctx, func(ctx context.Context, i int) (_ bool, err error) {
			value, err = fns[i](ctx, value)
			return false, err
		})
	}
	if err != nil {
		return zero, err
	}
	return value, nil
}

// Ask gives take the answers of a query's handlers, until it says that it has enough.
func Ask[In, Out any](ctx context.Context, v *View, name string, in In, take func(Out) (enough bool)) error {
	var e emit
	err := e.open(ctx, v, name, Query)
	if err != nil && v.Base().far != nil {
		return askFar(ctx, v, name, source.Outer(), in, take)
	} else if err != nil {
		return v.refuse(name, source.Outer(), err)
	}
	fns, ok := e.typed.([]Answer[In, Out])
	if !ok {
		fns, in, err = convert(e.roster, Query, in, asAnswer[In, Out])
		if err != nil {
			return e.refuse(source.Outer(), err)
		}
	}
	if e.bare() {
		at := 0
		return e.blame(&at, kernel.CallUntimed(e.hold, func() error {
			for i, fn := range fns {
				if e.effects[i].Undone() {
					continue
				}
				at = i
				if out, err := fn(ctx, in); err == nil && take(out) || err != nil && !passes(err) {
					return err
				}
			}
			return nil
		}))
	}
	e.pos = source.Outer()
	if e.watched {
		e.show(in)
	}
	return e.each(ctx, func(ctx context.Context, i int) (bool, error) {
		out, err := fns[i](ctx, in)
		if err != nil && passes(err) {
			return false, nil
		}
		return err == nil && take(out), err
	})
}

func passes(err error) bool {
	return err == ErrNoAnswer || errors.Is(err, ErrNoAnswer) //nolint:errorlint // the first is for speed
}

// emit is one run of a hook, which has a reference to its roster's hold.
type emit struct {
	*roster
	view           *View
	visit          *kernel.Visit // that it is within
	pos            source.Pos
	timed, watched bool
}

// open fills e in place: to return it would cost a fifth of an untimed emit.
func (e *emit) open(ctx context.Context, v *View, name string, kind Kind) error {
	visit := kernel.VisitOf(ctx)
	r, err := v.Base().acquire(ctx, visit, name)
	if err != nil {
		return err
	}
	// A request keeps the handlers that it has met, so that its next emit meets the same ones.
	if root := visit.Root(); root != nil && root.Request != nil {
		root.Keep(r.hold)
	}
	e.roster, e.view, e.visit, e.watched = r, v, visit, v.r.watchers.Load() != nil
	e.timed = e.watched || !r.insert.untimed
	if e.timed && visit != nil && visit.Depth >= MaxDepth {
		err = ErrTooDeep
	} else if kind != r.insert.kind {
		err = mismatch(shape{kind: kind}, r.insert)
	}
	if err != nil {
		r.hold.Release()
	}
	return err
}

// bare reports whether the handlers are just to be called, one after another.
func (e *emit) bare() bool { return !e.timed && e.plain }

// quick reports whether eachTimed will do.
func (e *emit) quick() bool { return e.timed && e.plain && e.view.r.k.Tracer() == nil }

func (v *View) refuse(name string, at source.Pos, err error) error {
	return fmt.Errorf("%v: emit hook %q (%v): %w", v.owner, name, v.Place(at), err)
}

func (e *emit) refuse(at source.Pos, err error) error {
	e.hold.Release()
	return e.view.refuse(e.insert.effect.Event().Hook, at, err)
}

// blame takes where the number of the handler is, which is known only when the loop has ended.
func (e *emit) blame(at *int, err error) error {
	if err == nil {
		return nil
	}
	return e.handlers[*at].wrap(err)
}

func (e *emit) site() *kernel.Site {
	if e.view.at != "" {
		return e.insert.siteAt(place{text: e.view.at})
	}
	return e.insert.siteAt(place{pos: e.pos})
}

// each calls step for one handler after another, until that is done or fails.
func (e emit) each(ctx context.Context, step func(ctx context.Context, i int) (done bool, err error)) error {
	if e.quick() {
		return e.eachTimed(ctx, nil, step)
	}
	return e.run(ctx, func(ctx context.Context, p *pass) (err error) {
		for i, done := 0, false; i < len(p.handlers) && !done && err == nil; i++ {
			if h := p.handlers[i]; h.claim() {
				err = h.wrap(p.call(ctx, h, func(ctx context.Context) (err error) {
					done, err = step(ctx, i)
					return err
				}))
			}
		}
		return err
	})
}

// enter trades the hold for a visit, which a drain can name and cancel.
func (e *emit) enter(visit *kernel.Visit) {
	visit.EnterAll(e.owners, nil, nil) // one that is closed is seen when its handler is due
	e.hold.Release()
	e.running.Add(1)
}

// eachTimed is each for the usual timed hook, at the least cost. first, which may be nil, comes before the handlers.
func (e emit) eachTimed(ctx context.Context, first func(context.Context) error, step func(context.Context, int) (bool, error)) (err error) {
	var run kernel.Emit
	ctx = run.Open(ctx, e.visit, e.set, e.site())
	defer func() { run.Close(err) }()
	e.enter(run.Visit())
	defer e.running.Add(-1)
	if first != nil {
		run.Begin()
		if err := first(ctx); err != nil {
			return err
		}
	}
	at := 0
	err = kernel.CallHandlers(func() error {
		for i, h := range e.handlers {
			o := h.effect.Owner
			at = i
			if o.Closed() && !e.closing {
				return kernel.ErrCut
			}
			if !h.effect.Undone() {
				done, err := step(run.Next(h.site, e.streaks[i].length), i)
				if err != nil {
					return err
				}
				run.Returned()
				if done {
					return nil
				}
			}
			if e.streaks[i].last {
				run.Leave(o)
			}
		}
		return nil
	})
	if err != nil {
		run.Failed(err)
	}
	return e.blame(&at, err)
}
