// Package hooklist is the hook list: who inserted what, who handles it, and how an emit runs.
package hooklist

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Registry holds the hooks of all owners. The kernel's lock guards it.
type Registry struct {
	// Away reports whether a hook that is not inserted may be waited for.
	Away func(name string) bool

	// Scopes returns a function that runs an owner's code in a new scope.
	Scopes func(*kernel.Owner) func(context.Context, func(context.Context) error) error

	k         *kernel.Kernel
	slots     map[string]*slot
	cached    map[*slot]struct{} // those with a cached roster
	log       *durable.Log       // nil if the app has no event store
	listeners []*listener
	watchers  atomic.Pointer[[]*Watcher] // copied on write; while there are any, untimed hooks are timed too
	queued    atomic.Int64               // the runs of async handlers that have not ended
}

// slot is all that there is under one name. Handlers stay in it while nobody has inserted it.
type slot struct {
	name     string
	inserts  []*insert // more than one only during a reload
	handlers []*handler
	edits    int                    // counts the changes to those two
	cached   atomic.Pointer[roster] // for the current set
}

type insert struct {
	effect *kernel.Effect
	view   *View
	shape
	untimed, runAll, parallel bool
	codec                     *codec            // nil unless it is durable
	bind                      func(*roster) any // see bindOwn
	// These check a value that came by name, and decode one that is JSON.
	acceptIn, acceptOut func(any) (any, error)
	core                *kernel.Site                 // of a call
	places              atomic.Pointer[[]knownPlace] // where it was lately emitted
}

type handler struct {
	Handler
	effect *kernel.Effect
	step   kernel.Step
	site   *kernel.Site
	traits Traits
	taken  atomic.Bool // by the one emit that runs it, if it is to run once
	queue  *queue      // nil unless it is async
}

// New returns a registry that has joined k.
func New(k *kernel.Kernel) *Registry {
	r := &Registry{Away: func(string) bool { return false }, k: k, slots: map[string]*slot{}, cached: map[*slot]struct{}{}}
	k.Join(r)
	return r
}

// Prepare implements kernel.Part. Clashes were refused when they were registered, but for a cycle
// that a plugin which was running has closed during a load.
func (r *Registry) Prepare(next *kernel.Set) (func(), error) {
	for _, s := range r.slots {
		if err := s.checkOrder(next); err != nil {
			return nil, err
		}
	}
	return r.Release, nil
}

// Release implements kernel.Part.
func (r *Registry) Release() {
	for s := range r.cached {
		s.evict()
	}
	clear(r.cached)
}

func (s *slot) evict() {
	if r := s.cached.Swap(nil); r != nil {
		r.hold.Release()
	}
}

// slot returns that of a name, which it adds if need be.
func (r *Registry) slot(name string) *slot {
	if r.slots[name] == nil {
		r.slots[name] = &slot{name: name}
	}
	return r.slots[name]
}

// changed is called after each edit of a slot.
func (r *Registry) changed(s *slot) {
	s.edits++
	s.evict()
	if len(s.inserts)+len(s.handlers) == 0 {
		delete(r.slots, s.name)
		delete(r.cached, s)
	}
}

// insertIn returns the insert of the hook that an owner in set made, or nil.
func (r *Registry) insertIn(set *kernel.Set, name string) *insert {
	if s := r.slots[name]; s != nil {
		for _, in := range s.inserts {
			if set.Has(in.effect.Owner) {
				return in
			}
		}
	}
	return nil
}

// Use is a handler, a consumer or a projection, with the insert of its hook.
type Use struct {
	Owner  *kernel.Owner
	At     string
	Insert *kernel.Effect
}

// Uses returns those that the fresh owners have within set, by hook. It takes the kernel's lock.
func (r *Registry) Uses(set, fresh *kernel.Set) (uses []Use) {
	r.k.Lock()
	defer r.k.Unlock()
	add := func(o *kernel.Owner, step *kernel.Step) {
		if !fresh.Has(o) {
			return
		}
		if in := r.insertIn(set, step.Hook); in != nil && in.effect.Owner != r.k.Host {
			uses = append(uses, Use{o, step.At, in.effect})
		}
	}
	for _, s := range r.slots {
		for _, h := range s.handlers {
			add(h.effect.Owner, &h.step)
		}
	}
	for _, l := range r.listeners {
		add(l.Owner, &l.Step)
	}
	slices.SortStableFunc(uses, func(a, b Use) int { return strings.Compare(a.Insert.Event().Hook, b.Insert.Event().Hook) })
	return uses
}

// pick returns the handlers that belong to set, in the order in which they run. That is the same as after a fresh boot.
func (s *slot) pick(set *kernel.Set) []*handler {
	handlers, _ := s.arrange(set)
	return handlers
}

func (s *slot) arrange(set *kernel.Set) (handlers, cycle []*handler) {
	all := kernel.Pick(set, s.handlers, func(h *handler) *kernel.Effect { return h.effect })
	if s.name == order.BeforeClose.String() {
		slices.Reverse(all)
	}
	places, loop := order.Arrange(lo.Map(all, func(h *handler, _ int) order.Wish { return h.traits.Wish }))
	at := func(i, _ int) *handler { return all[i] }
	return lo.Map(places, at), lo.Map(loop, at)
}

func (s *slot) checkOrder(set *kernel.Set) error {
	if !slices.ContainsFunc(s.handlers, func(h *handler) bool { return h.traits.IsNamed() }) {
		return nil
	}
	_, cycle := s.arrange(set)
	if len(cycle) == 0 {
		return nil
	}
	path := lo.Map(cycle, func(h *handler, _ int) string {
		return fmt.Sprintf("%s.%s (%s)", h.effect.Owner.Name, h.step.Name, h.step.At)
	})
	return fmt.Errorf("%w on hook %q: %s; drop one RunBefore or RunAfter", ErrCycle, s.name, strings.Join(path, " -> "))
}

func without[T comparable](items []T, item T) []T {
	return slices.DeleteFunc(items, func(other T) bool { return other == item })
}
