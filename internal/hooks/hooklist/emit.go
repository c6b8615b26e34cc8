package hooklist

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Emit calls the handlers of a hook that v's owner inserted. The public function that the user
// called must call it directly and not be inlined, because the user's place is taken from the stack.
func Emit[T any](ctx context.Context, v *View, name string, payload T) error {
	visit := kernel.VisitOf(ctx)
	p, err := v.Base().acquire(ctx, visit, name)
	if err != nil {
		return v.refuse(name, source.Outer(), err)
	}
	// A request keeps the handlers that it has met, so that its next emit meets the same ones.
	if root := visit.Root(); root != nil && root.Request != nil {
		p.hold.Acquire()
		root.Keep(p.hold)
	}
	timed := !p.insert.untimed || v.r.watched.Load() > 0
	if timed && visit != nil && visit.Depth >= MaxDepth {
		p.hold.Release()
		return v.refuse(name, source.Outer(), ErrTooDeep)
	}
	fns, ok := p.typed.([]Func[T])
	if !ok {
		if fns, err = convert(p, payload); err != nil {
			p.hold.Release()
			return v.refuse(name, source.Outer(), err)
		}
	}
	if timed {
		var site *kernel.Site
		if v.at != "" {
			site = p.insert.siteAt(place{text: v.at})
		} else if site = p.insert.knownSite(place{pos: source.GuessOuter()}); site == nil {
			site = p.insert.siteAt(place{pos: source.Outer()})
		}
		return runTimed(ctx, visit, p, site, fns, payload)
	}
	if p.insert.codec != nil {
		if err := persistHeld(ctx, p, payload); err != nil {
			return err
		}
	}
	at := 0
	err = nestUntimed(p.hold, func() error { return callEach(ctx, p.effects, fns, payload, &at) })
	if err != nil {
		return p.handlers[at].wrap(err)
	}
	return nil
}

func (v *View) refuse(name string, at source.Pos, err error) error {
	return fmt.Errorf("%v: emit hook %q (%v): %w", v.owner, name, v.Place(at), err)
}

// convert serves an emit by name of a typed hook, and a typed emit of a hook inserted by name.
func convert[T any](p *plan, payload T) ([]Func[T], error) {
	if typ := reflect.TypeFor[T](); !fits(typ, p.insert.typ) {
		return nil, mismatch(typ, p.insert)
	}
	value, err := p.insert.accept(payload)
	return lo.Map(p.handlers, func(h *handler, _ int) Func[T] {
		return func(ctx context.Context, _ T) error { return h.loose(ctx, value) }
	}), err
}

// nest is on the stack once for each timed emit under way, which bounds recursion that drops its context.
//
//go:noinline
func nest(fn func() error) (err error) {
	defer func() {
		if v := recover(); v != nil {
			err = kernel.Recovered(v)
		}
	}()
	return fn()
}

// nestUntimed is nest for an untimed emit, of which no context tells. It releases hold.
//
//go:noinline
func nestUntimed(hold *kernel.Hold, fn func() error) (err error) {
	returned := false
	defer func() {
		if hold.Release(); !returned {
			if v := recover(); v != nil {
				err = kernel.Recovered(v)
			}
		}
	}()
	err = fn()
	returned = true
	return err
}

// nesting returns how many emits are on the caller's stack.
func nesting() int { return source.Depth(nest, nestUntimed) }

// MayHold returns one of owners that an untimed emit on the caller's stack may be keeping open, or nil.
func (r *Registry) MayHold(owners []*kernel.Owner) *kernel.Owner {
	if len(owners) == 0 || source.Depth(nestUntimed) == 0 {
		return nil
	}
	r.k.Lock()
	defer r.k.Unlock()
	for _, s := range r.slots {
		if !slices.ContainsFunc(s.inserts, func(in *insert) bool { return in.untimed }) {
			continue
		}
		for _, h := range s.handlers {
			if slices.Contains(owners, h.effect.Owner) {
				return h.effect.Owner
			}
		}
	}
	return nil
}

// persistHeld releases the plan's hold unless it succeeds.
func persistHeld[T any](ctx context.Context, p *plan, payload T) error {
	defer p.hold.Release()
	err := persist(ctx, p.insert, payload)
	if err == nil {
		p.hold.Acquire()
	}
	return err
}

// callEach keeps in at which handler it has come to, for an error or a panic.
func callEach[T any](ctx context.Context, effects []*kernel.Effect, fns []Func[T], payload T, at *int) error {
	for i, fn := range fns {
		if !effects[i].Undone() {
			*at = i
			if err := fn(ctx, payload); err != nil {
				return err
			}
		}
	}
	return nil
}

// runTimed is a visit, so that a drain can name it and cancel it.
func runTimed[T any](ctx context.Context, visit *kernel.Visit, p *plan, site *kernel.Site, fns []Func[T], payload T) (err error) {
	var emit kernel.Emit
	ctx = emit.Open(ctx, visit, p.set, site)
	defer func() { emit.Close(err) }()
	for _, o := range p.owners {
		emit.Visit().Enter(o) // fails only for one that is closed, which is seen below
	}
	p.hold.Release()
	p.timed.Add(1)
	defer p.timed.Add(-1)
	if p.insert.codec != nil {
		emit.Begin()
		if err := persist(ctx, p.insert, payload); err != nil {
			return err
		}
	}
	at := 0
	err = nest(func() error {
		for i, fn := range fns {
			h := p.handlers[i]
			o := h.effect.Owner
			if at = i; o.Closed() && !p.step {
				return kernel.ErrCut
			}
			if !h.effect.Undone() {
				if err := fn(emit.Call(h.site, p.turns[i].streak), payload); err != nil {
					return err
				}
				emit.Returned()
			}
			if p.turns[i].last {
				emit.Leave(o)
			}
		}
		return nil
	})
	if err != nil {
		emit.Failed(err)
		return p.handlers[at].wrap(err)
	}
	return nil
}

func (h *handler) wrap(err error) error {
	if errors.Is(err, ErrTooDeep) {
		return err // it names the hook already, and each level would repeat it
	}
	return fmt.Errorf("%v: handler %s on hook %q (%s): %w", h.effect.Owner, h.step.Name, h.step.Hook, h.step.At, err)
}
