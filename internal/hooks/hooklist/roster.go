package hooklist

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// handlerKind is the kind of a handler's kernel.Offer. Its name is the hook's.
const handlerKind = "handler"

// roster is the handlers that an emit runs. Its hold keeps their owners open.
type roster struct {
	set      *kernel.Set
	insert   *insert
	handlers []*handler
	effects  []*kernel.Effect // of the handlers, one pointer nearer for an untimed emit
	typed    any              // see bindOwn
	plain    bool             // neither the hook nor a handler has an option that changes how they run
	owners   []*kernel.Owner  // of the handlers, each once
	streaks  []streak         // one for each handler
	hold     *kernel.Hold
	running  atomic.Int64        // emits under way that have let go of the hold
	links    atomic.Pointer[any] // see linked
	lastCore atomic.Uintptr
	closing  bool // it is for an unload, so closed owners take part
}

// streak is the place of a handler among those of its owner.
type streak struct {
	length int  // how many come in a row, from this one on
	last   bool // none comes after it
}

// acquire returns the roster of an emit. The caller must release its hold.
func (v *View) acquire(ctx context.Context, visit *kernel.Visit, name string) (*roster, error) {
	if s := v.own.Load().find(name); s != nil {
		r, set := s.cached.Load(), visit.Set()
		if r != nil && r.insert.view == v && (set == nil || set == r.set) {
			// Recursion shows as many users of one roster, so few users need no look at the stack.
			users := r.hold.Acquire()
			if users > 0 && (users+r.running.Load() <= MaxDepth+1 || kernel.Nesting() < MaxDepth) {
				return r, nil
			} else if users > 0 {
				r.hold.Release()
			}
		}
	}
	if v.far != nil {
		return nil, errFar
	} else if kernel.Nesting() >= MaxDepth {
		return nil, ErrTooDeep
	}
	return v.newRoster(ctx, name)
}

func (v *View) newRoster(ctx context.Context, name string) (r *roster, err error) {
	k := v.r.k
	s, in, err := v.owned(name)
	if err != nil {
		return nil, err
	}
	var edits int
	need := kernel.Need{Kind: handlerKind, Named: func(hook string) bool { return hook == name }, Runs: true, Untimed: in.untimed}
	sight, err := v.owner.See(ctx, need, func(set *kernel.Set) []*kernel.Owner {
		k.Lock()
		defer k.Unlock()
		r, edits = &roster{set: set, insert: in, handlers: s.pick(set)}, s.edits
		r.findOwners()
		return r.owners
	})
	if err != nil {
		return nil, err
	}
	r.hold, r.closing, r.typed = sight.Hold, sight.Closing, in.bind(r)
	r.plain = !in.runAll && !slices.ContainsFunc(r.handlers, func(h *handler) bool { return h.traits.Once || h.traits.Async || h.traits.Timeout > 0 })
	r.effects = lo.Map(r.handlers, func(h *handler, _ int) *kernel.Effect { return h.effect })

	k.Lock()
	defer k.Unlock()
	if sight.Plain && s.edits == edits && r.set == k.Current() && r.set.Has(v.owner) && !in.effect.Undone() &&
		!v.owner.Leaving() && !slices.ContainsFunc(r.owners, (*kernel.Owner).Leaving) {
		s.evict()
		r.hold.Acquire()
		s.cached.Store(r)
		v.r.cached[s] = struct{}{}
	}
	return r, nil
}

func (r *roster) findOwners() {
	r.streaks = make([]streak, len(r.handlers))
	met := map[*kernel.Owner]bool{}
	for i, h := range slices.Backward(r.handlers) {
		o := h.effect.Owner
		r.streaks[i] = streak{length: 1, last: !met[o]}
		if !met[o] {
			r.owners, met[o] = append(r.owners, o), true
		} else if r.handlers[i+1].effect.Owner == o {
			r.streaks[i].length += r.streaks[i+1].length
		}
	}
	slices.Reverse(r.owners)
}

// owned returns the owner's own insert of a hook.
func (v *View) owned(name string) (*slot, *insert, error) {
	v.r.k.Lock()
	defer v.r.k.Unlock()
	if s := v.own.Load().find(name); s != nil {
		in, _ := lo.Find(s.inserts, func(in *insert) bool { return in.view == v })
		return s, in, nil
	}
	if v.far != nil {
		return nil, nil, errFar
	} else if v.owner.Closed() {
		return nil, nil, kernel.ErrRetired
	}
	if in := v.r.insertIn(v.owner.Set(), name); in != nil {
		return nil, nil, fmt.Errorf("%w: it belongs to %v", ErrNotOwner, in.effect.Owner)
	}
	return nil, nil, &missing{v, name}
}
