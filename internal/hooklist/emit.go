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
		var pos source.Pos
		if v.at == "" {
			pos = source.Outer()
		}
		return runTimed(ctx, frame, p, p.insert.siteAt(place{pos, v.at}), fns, payload)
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
func runTimed[T any](ctx context.Context, frame kernel.Frame, p *plan, site *kernel.Site, fns []Func[T], payload T) (err error) {
	var emit kernel.Emit
	ctx = emit.Open(ctx, frame, p.set, site)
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
	var h *handler
	err = nest(func() error {
		for i, fn := range fns {
			h = p.handlers[i]
			o := h.effect.Owner
			if o.Closed() && !p.step {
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
		return h.wrap(err)
	}
	return nil
}

func (h *handler) wrap(err error) error {
	if errors.Is(err, ErrTooDeep) {
		return err // it names the hook already, and each level would repeat it
	}
	return fmt.Errorf("%v: handler %s on hook %q (%s): %w", h.effect.Owner, h.step.Name, h.step.Hook, h.step.At, err)
}

// place is where an emit was made: in Go code, or else at text.
type place struct {
	pos  source.Pos
	text string
}

type site struct {
	place
	*kernel.Site
}

// maxSites is how many places of one hook stay resolved.
const maxSites = 8

// siteAt resolves a place, and keeps the latest few.
func (in *insert) siteAt(at place) *kernel.Site {
	var known []site
	if sites := in.sites.Load(); sites != nil {
		known = *sites
	}
	for i := range known {
		if known[i].place == at {
			return known[i].Site
		}
	}
	text := at.text
	if text == "" {
		text = at.pos.String()
	}
	sites := append([]site{{at, in.effect.Owner.EmitSite(in.effect.Event().Hook, text)}}, known[:min(len(known), maxSites-1)]...)
	in.sites.Store(&sites)
	return sites[0].Site
}
