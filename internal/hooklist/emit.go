package hooklist

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/source"
)

// Emit calls the handlers of a hook that v's owner inserted. The public function that the user
// called must call it directly, because the user's place is taken from the stack.
func Emit[T any](ctx context.Context, v *View, name string, payload T) error {
	frame := kernel.From(ctx)
	frame.Visit = frame.Visit.Active()
	p, err := v.Base().acquire(ctx, frame.Visit, name)
	if err != nil {
		return v.refuse(name, source.Outer(), err)
	}
	// A request keeps the handlers that it has met, so that its next emit meets the same ones.
	if root := frame.Visit.Root(); root != nil && root.Request != nil {
		p.hold.Acquire()
		root.Keep(p.hold)
	}
	timed := !p.insert.untimed || v.r.watched.Load() > 0
	if timed && frame.Visit != nil && frame.Visit.Depth >= MaxDepth {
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
		at := v.at
		if at == "" {
			at = p.insert.place(source.Outer())
		}
		return runTimed(ctx, frame, p, at, fns, payload)
	}
	return runUntimed(ctx, p, fns, payload)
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

// nest is on the stack once for each emit under way, which bounds recursion that drops its context.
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

// nestUntimed is on the stack for each untimed emit, of which no context tells.
//
//go:noinline
func nestUntimed(fn func() error) error { return nest(fn) }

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

func runUntimed[T any](ctx context.Context, p *plan, fns []Func[T], payload T) error {
	defer p.hold.Release()
	if p.insert.codec != nil {
		if err := persist(ctx, p.insert, payload); err != nil {
			return err
		}
	}
	var h *handler
	err := nestUntimed(func() error {
		for i, fn := range fns {
			if h = p.handlers[i]; !h.effect.Undone() {
				if err := fn(ctx, payload); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return h.wrap(err)
	}
	return nil
}

// runTimed is a visit, so that a drain can name it and cancel it.
func runTimed[T any](ctx context.Context, frame kernel.Frame, p *plan, at string, fns []Func[T], payload T) (err error) {
	emitter, name := p.insert.effect.Owner, p.insert.effect.Event().Hook
	frame.Visit = new(kernel.Visit)
	ctx = emitter.K.Begin(ctx, frame.Visit, p.set, kernel.VisitInfo{Kind: "emit", Name: name, Depth: 1})
	defer frame.Visit.End()
	for _, h := range p.handlers {
		frame.Visit.Enter(h.effect.Owner) // fails only for one that is closed, which is seen below
	}
	p.hold.Release()
	p.timed.Add(1)
	defer p.timed.Add(-1)
	emit := emitter.StartEmit(frame.Span, name, at)
	defer func() { emit.End(err) }()
	if p.insert.codec != nil {
		if err := persist(ctx, p.insert, payload); err != nil {
			return err
		}
	}

	for i, h := range p.handlers {
		o := h.effect.Owner
		if o.Closed() && !p.step {
			return h.wrap(kernel.ErrCut)
		}
		if !h.effect.Undone() {
			frame.Owner, frame.Span = o, o.Start(emit, h.step)
			err = nest(func() error { return fns[i](kernel.With(ctx, frame), payload) })
			if frame.Span.End(err); err != nil {
				return h.wrap(err)
			}
		}
		frame.Visit.Leave(o)
	}
	return nil
}

func (h *handler) wrap(err error) error {
	if errors.Is(err, ErrTooDeep) {
		return err // it names the hook already, and each level would repeat it
	}
	return fmt.Errorf("%v: handler %s on hook %q (%s): %w", h.effect.Owner, h.step.Name, h.step.Hook, h.step.At, err)
}

type site struct {
	pos  source.Pos
	text string
}

// place resolves pos. Most hooks are emitted from one place, so the last one is kept.
func (in *insert) place(pos source.Pos) string {
	s := in.site.Load()
	if s == nil || s.pos != pos {
		s = &site{pos, pos.String()}
		in.site.Store(s)
	}
	return s.text
}
