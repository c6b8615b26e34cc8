package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
)

// This file is the one rule for which set a piece of work sees, and whether it may wait.
//
// Work sees the set that it began with, in which successors stand in for owners that have closed.
// The code of an owner that is loading or closing sees that owner's set.
//
// During a pause, work that needs a paused owner waits for the next set, with two exceptions. Work
// from before the pause goes on with the old owner while that is open. And work that the change is
// itself waiting for never waits: it gets the old owner while there is one, and then the new one.

// ErrClosing is for work that needs an owner which has closed, and cannot wait for a successor.
var ErrClosing = errors.New("a plugin that it needs is closing")

// Need is what a piece of work is looking for.
type Need struct {
	// Kind and Named say which offers would do.
	Kind  string
	Named func(name string) bool
	// Runs is set if the work will run the owners' code, and not only take a value from them.
	Runs bool
	// Untimed is set for an untimed emit.
	Untimed bool
	// Visit, if not nil, takes the place of the context's in choosing the set.
	Visit *Visit
}

// Sight is what a piece of work sees.
type Sight struct {
	Set *Set
	// Hold keeps the owners that were found open. The caller must release it.
	Hold *Hold
	// Closing is set if some of them have closed, which only the work of an unload is shown.
	Closing bool
	// Plain is set if all new work would see the same, so that it may be cached until the next commit or drain.
	Plain bool
}

// See decides what the work in ctx sees when it asks through o, and waits if it must. find returns
// the owners in a set that have what is needed. It may be called several times, and the last counts.
func (o *Owner) See(ctx context.Context, need Need, find func(*Set) []*Owner) (Sight, error) {
	k, w := o.K, work{Frame: From(ctx), ctx: ctx, through: o, need: need}
	w.Visit = w.Visit.Active()
	visit := cmp.Or(need.Visit, w.Visit)
	for {
		began, pinned := k.now(), visit.Set()
		current := began.current
		set, own := w.sees(current, pinned)
		owners := find(set)
		paused := current.pause.covers(set, need, owners)
		if paused && (pinned == nil || pinned == current || current.pause.drained()) && !w.awaitedBy(current.pause) {
			select {
			case <-current.replaced:
				visit.move(pinned, k.Current())
				continue
			case <-ctx.Done():
				return Sight{}, fmt.Errorf("waiting for a plugin to be reloaded: %w", context.Cause(ctx))
			}
		}
		hold, all := newHold(owners, need.Untimed)
		// No lock was held, so the set and the owners agree only if no change came between them.
		if k.now() != began {
			hold.Release()
			continue
		}
		leaving := slices.ContainsFunc(owners, (*Owner).Leaving)
		// New work may not enter an owner that drains, or a busy one would never be empty.
		if (!all || leaving && need.Runs && visit == nil && Nesting() == 0) && !w.unloads() {
			hold.Release()
			return Sight{}, ErrClosing
		}
		if !own {
			visit.move(pinned, set)
		}
		return Sight{Set: set, Hold: hold, Closing: !all, Plain: set == current && !paused && !leaving}, nil
	}
}

// work is who is asking.
type work struct {
	Frame
	ctx     context.Context
	through *Owner
	need    Need
}

// sees returns the set, and whether that is an owner's own and not the visit's.
func (w *work) sees(current, pinned *Set) (set *Set, own bool) {
	next := current.pause.successor()
	switch {
	case w.through.Staged() || w.through.Closed() && w.unloads():
		set, own = w.through.Set(), true
	case next != nil && w.loads():
		set, own = next, true
	default:
		set = cmp.Or(pinned, current)
	}
	if set == current || !slices.ContainsFunc(set.Owners, (*Owner).Closed) {
		return set, own
	}
	return set.mend(current, lo.Ternary(w.unloads(), (*Owner).Retired, (*Owner).Closed)), own
}

// loads reports whether the work is a step, or the code of an owner that is being loaded.
func (w *work) loads() bool {
	return w.Worker != nil && w.Worker.Staged() || w.Owner != nil && w.Owner.Staged() || InStep(w.ctx)
}

// unloads reports whether the work may use owners that have closed. Besides a step, that is a
// lookup by one of them: its goroutines run until their undo.
func (w *work) unloads() bool { return w.through.Closed() && !w.need.Runs || InStep(w.ctx) }

// awaitedBy reports whether the pause cannot end before the work does.
func (w *work) awaitedBy(p *pause) bool {
	if p.has[w.through] || p.has[w.Owner] || p.has[w.Worker] || w.loads() || w.Visit.keeps(p.owners) || w.need.Visit.keeps(p.owners) {
		return true
	}
	// An emit on the stack that the context doesn't show may be keeping them open.
	shown := 0
	if w.Visit != nil {
		shown = int(w.Visit.Depth)
	}
	return !p.drained() && (HeldUntimed(p.owners) != nil || source.Depth(CallHandlers) > shown)
}

// Constructors have no context, an untimed emit makes none, and a handler may drop its own. So the
// functions here mark the stack, where the kernel looks before it lets work wait.

//go:noinline
func markStep(ctx context.Context, fn func(context.Context) error) error { return fn(ctx) }

// InStep reports whether the caller is a step of a boot or a change.
func InStep(ctx context.Context) bool {
	v := VisitOf(ctx)
	return v != nil && v.Step || source.Depth(markStep) > 0
}

// CallHandlers calls fn, which runs the handlers of a timed emit.
//
//go:noinline
func CallHandlers(fn func() error) (err error) {
	defer protect.Catch(&err)
	return fn()
}

// CallUntimed is CallHandlers for an untimed emit. It releases hold.
//
//go:noinline
func CallUntimed(hold *Hold, fn func() error) (err error) {
	defer hold.Release()
	defer protect.Catch(&err)
	return fn()
}

// Nesting returns how many emits are on the caller's stack.
func Nesting() int { return source.Depth(CallHandlers, CallUntimed) }

// HeldUntimed returns one of owners that an untimed emit on the caller's stack may be keeping open, or nil.
func HeldUntimed(owners []*Owner) *Owner {
	i := slices.IndexFunc(owners, func(o *Owner) bool { return o.untimed.Load() > 0 })
	if i < 0 || source.Depth(CallUntimed) == 0 {
		return nil
	}
	return owners[i]
}
