package hooklist

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Emit calls the handlers of a hook that v's owner inserted. The public function that the user
// called must call it directly and not be inlined, because the user's place is taken from the stack.
func Emit[T any](ctx context.Context, v *View, name string, payload T) error {
	visit := kernel.VisitOf(ctx)
	r, err := v.Base().acquire(ctx, visit, name)
	if err != nil {
		return v.refuse(name, source.Outer(), err)
	}
	// A request keeps the handlers that it has met, so that its next emit meets the same ones.
	if root := visit.Root(); root != nil && root.Request != nil {
		r.hold.Acquire()
		root.Keep(r.hold)
	}
	timed := !r.insert.untimed || v.r.watched.Load() > 0
	if timed && visit != nil && visit.Depth >= MaxDepth {
		r.hold.Release()
		return v.refuse(name, source.Outer(), ErrTooDeep)
	}
	fns, ok := r.typed.([]Func[T])
	if !ok {
		fns, err = convert(r, payload)
		if err != nil {
			r.hold.Release()
			return v.refuse(name, source.Outer(), err)
		}
	}
	if timed {
		at := place{text: v.at}
		if v.at == "" {
			at.pos = source.Outer()
		}
		return runTimed(ctx, v, visit, r, r.insert.siteAt(at), fns, payload)
	}
	if r.insert.codec != nil {
		if err := protect.Call(func() error { return persist(ctx, v, r.insert, payload) }); err != nil {
			r.hold.Release()
			return err
		}
	}
	at := 0
	err = kernel.CallUntimed(r.hold, func() error { return callEach(ctx, r.effects, fns, payload, &at) })
	if err != nil {
		return r.handlers[at].wrap(err)
	}
	return nil
}

func (v *View) refuse(name string, at source.Pos, err error) error {
	return fmt.Errorf("%v: emit hook %q (%v): %w", v.owner, name, v.Place(at), err)
}

// convert serves an emit by name of a typed hook, and a typed emit of a hook inserted by name.
func convert[T any](r *roster, payload T) ([]Func[T], error) {
	if typ := reflect.TypeFor[T](); !fits(typ, r.insert.typ) {
		return nil, mismatch(typ, r.insert)
	}
	var value any
	err := protect.Call(func() (err error) { // decoding JSON may call the type's own code
		value, err = r.insert.accept(payload)
		return err
	})
	return lo.Map(r.handlers, func(h *handler, _ int) Func[T] {
		return func(ctx context.Context, _ T) error { return h.loose(ctx, value) }
	}), err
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
func runTimed[T any](ctx context.Context, v *View, visit *kernel.Visit, r *roster, site *kernel.Site, fns []Func[T], payload T) (err error) {
	var emit kernel.Emit
	ctx = emit.Open(ctx, visit, r.set, site)
	defer func() { emit.Close(err) }()
	for _, o := range r.owners {
		emit.Visit().Enter(o, kernel.Inside) // fails only for one that is closed, which is seen below
	}
	r.hold.Release()
	r.timed.Add(1)
	defer r.timed.Add(-1)
	if r.insert.codec != nil {
		emit.Begin()
		if err := persist(ctx, v, r.insert, payload); err != nil {
			return err
		}
	}
	at := 0
	err = kernel.CallHandlers(func() error {
		for i, fn := range fns {
			h := r.handlers[i]
			o := h.effect.Owner
			at = i
			if o.Closed() && !r.closing {
				return kernel.ErrCut
			}
			if !h.effect.Undone() {
				if err := fn(emit.Next(h.site, r.streaks[i].length), payload); err != nil {
					return err
				}
				emit.Returned()
			}
			if r.streaks[i].last {
				emit.Leave(o)
			}
		}
		return nil
	})
	if err != nil {
		emit.Failed(err)
		return r.handlers[at].wrap(err)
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

type knownPlace struct {
	place
	*kernel.Site
}

// maxPlaces is how many places of one hook stay resolved.
const maxPlaces = 8

// siteAt resolves a place, and keeps the latest few.
func (in *insert) siteAt(at place) *kernel.Site {
	known := lo.FromPtr(in.places.Load())
	for _, s := range known {
		if s.place == at {
			return s.Site
		}
	}
	text := at.text
	if text == "" {
		text = at.pos.String()
	}
	places := append([]knownPlace{{at, in.effect.Owner.EmitSite(in.effect.Event().Hook, text)}}, known[:min(len(known), maxPlaces-1)]...)
	in.places.Store(&places)
	return places[0].Site
}
