package hooklist

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// plan is what one emit runs. Its hold keeps the handlers' owners open.
type plan struct {
	set      *kernel.Set
	insert   *insert
	handlers []*handler
	effects  []*kernel.Effect // of the handlers, one step nearer for an untimed emit
	typed    any              // a []Func[T]
	owners   []*kernel.Owner  // of the handlers, each once
	turns    []turn           // one for each handler
	hold     *kernel.Hold
	timed    atomic.Int64 // emits under way that have let go of the hold
	step     bool         // part of a load or unload, so closed owners take part
}

// turn is the place of a handler among those of its owner.
type turn struct {
	streak int  // how many come in a row, from this one on
	last   bool // none comes after it
}

// acquire returns the plan of an emit. The caller must release its hold.
func (v *View) acquire(ctx context.Context, visit *kernel.Visit, name string) (*plan, error) {
	set := visit.Set()
	if s := v.own.Load().find(name); s != nil {
		if p := s.plan.Load(); p != nil && p.insert.view == v && (set == nil || set == p.set) {
			// Recursion shows as many users of one plan, so few users need no look at the stack.
			if n := p.hold.Acquire(); n+p.timed.Load() > MaxDepth+1 && nesting() >= MaxDepth {
				p.hold.Release()
				return nil, ErrTooDeep
			} else if n > 0 {
				return p, nil
			}
		}
	}
	depth := nesting()
	if depth >= MaxDepth {
		return nil, ErrTooDeep
	}
	c := caller{set: set, visit: visit, owner: kernel.From(ctx).Owner, step: kernel.InStep(ctx), nested: depth > 0}
	c.hidden = c.nested && (visit == nil || depth > visit.Depth)
	for {
		p, wait, err := v.newPlan(name, c)
		if wait == nil {
			if err == nil && !v.owner.Staged() {
				visit.Move(set, p.set)
			}
			return p, err
		}
		select {
		case <-wait:
			c.set = nil
		case <-ctx.Done():
			return nil, fmt.Errorf("waiting for a handler's plugin to be reloaded: %w", context.Cause(ctx))
		}
	}
}

// caller is where an emit comes from.
type caller struct {
	set          *kernel.Set
	visit        *kernel.Visit
	owner        *kernel.Owner
	step, nested bool
	hidden       bool // within an emit that visit doesn't know of, which may hold any owner
}

// mayWait reports whether the reload of the paused owners can end while the caller waits for it.
func (c caller) mayWait(paused *kernel.Set, emitter *kernel.Owner) bool {
	return !c.step && (!c.hidden || paused.Drained()) && !emitter.Staged() &&
		!paused.Paused(emitter) && !paused.Paused(c.owner) && c.visit.Inside(paused.Paused) == nil
}

func (v *View) newPlan(name string, c caller) (p *plan, wait <-chan struct{}, err error) {
	v.r.k.Lock()
	defer v.r.k.Unlock()
	if p, wait, err = v.tryPlan(name, c); errors.Is(err, ErrClosing) {
		// A drain may have ended midway. No other can begin under the lock, so once more is enough.
		return v.tryPlan(name, c)
	}
	return p, wait, err
}

func (v *View) tryPlan(name string, c caller) (p *plan, wait <-chan struct{}, err error) {
	k, o := v.r.k, v.owner
	s, in, err := v.owned(name)
	if err != nil {
		return nil, nil, err
	}
	current, set, gone := k.Current(), c.set, (*kernel.Owner).Closed
	if c.step {
		gone = (*kernel.Owner).Retired
	}
	if o.Staged() || c.step && o.Closed() {
		set = o.Set()
	} else if set == nil {
		set = current
	}
	p = &plan{set: k.Mend(set, gone), insert: in, step: c.step}
	if s.pausedIn == current && (set == current || p.set != set && current.Drained()) && c.mayWait(current, o) {
		return nil, current.Replaced(), nil
	}
	p.handlers = s.pick(p.set)
	p.typed = in.bind(p.handlers)
	p.effects = lo.Map(p.handlers, func(h *handler, _ int) *kernel.Effect { return h.effect })
	p.findOwners()
	leaving := slices.ContainsFunc(p.owners, (*kernel.Owner).Leaving)
	var all bool
	// New work may not enter an owner that drains, or a busy one would never be empty.
	if p.hold, all = kernel.NewHold(p.owners); !c.step && (!all || leaving && c.visit == nil && !c.nested) {
		p.hold.Release()
		return nil, nil, ErrClosing
	}
	if p.set == current && s.pausedIn == nil && !leaving && !c.step && current.Has(o) && !o.Leaving() {
		s.evict()
		p.hold.Acquire()
		s.plan.Store(p)
		v.r.derived[s] = struct{}{}
	}
	return p, nil, nil
}

func (p *plan) findOwners() {
	p.turns = make([]turn, len(p.handlers))
	met := map[*kernel.Owner]bool{}
	for i, h := range slices.Backward(p.handlers) {
		o := h.effect.Owner
		if p.turns[i] = (turn{streak: 1, last: !met[o]}); !met[o] {
			p.owners, met[o] = append(p.owners, o), true
		} else if p.handlers[i+1].effect.Owner == o {
			p.turns[i].streak += p.turns[i+1].streak
		}
	}
	slices.Reverse(p.owners)
}

// owned returns the owner's own insert of a hook.
func (v *View) owned(name string) (*slot, *insert, error) {
	if s := v.own.Load().find(name); s != nil {
		in, _ := lo.Find(s.inserts, func(in *insert) bool { return in.view == v })
		return s, in, nil
	}
	if v.owner.Closed() {
		return nil, nil, kernel.ErrRetired
	}
	if in := v.r.insertIn(v.owner.Set(), name); in != nil {
		return nil, nil, fmt.Errorf("%w: it belongs to %v", ErrNotOwner, in.effect.Owner)
	}
	return nil, nil, &missing{v, name}
}
