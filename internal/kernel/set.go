package kernel

import (
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/order"
)

// Set is the owners that are served together, in load order: the host, the plugins, main.
type Set struct {
	Owners   []*Owner
	rank     map[*Owner]int
	pause    *pause        // nil unless some of them are being replaced
	replaced chan struct{} // closed when the set has been current, and no longer is
}

// NewSet returns the set of these plugins. Those that are new will work within it until it is committed.
func (k *Kernel) NewSet(plugins []*Owner) *Set {
	s := newSet(slices.Concat([]*Owner{k.Host}, plugins, []*Owner{k.Main}))
	for _, o := range plugins {
		if o.life.Load() == staged {
			o.set.Store(s)
		}
	}
	if current := k.Current(); current != nil && current.pause != nil {
		current.pause.next.Store(s) // the first successors failed, and these take their place
	}
	return s
}

func newSet(owners []*Owner) *Set {
	s := &Set{Owners: owners, rank: make(map[*Owner]int, len(owners)), replaced: make(chan struct{})}
	for i, o := range owners {
		s.rank[o] = i
	}
	return s
}

// Filter returns the set of the owners that keep accepts.
func (s *Set) Filter(keep func(*Owner) bool) *Set {
	return newSet(slices.DeleteFunc(slices.Clone(s.Owners), func(o *Owner) bool { return !keep(o) }))
}

// Has reports whether o is in the set.
func (s *Set) Has(o *Owner) bool {
	_, ok := s.rank[o]
	return ok
}

// Rank returns the place of o in the load order.
func (s *Set) Rank(o *Owner) int { return s.rank[o] }

// Key returns the place of an effect within the set.
func (s *Set) Key(e *Effect) order.Key {
	return order.Key{Stage: e.Stage, Rank: s.rank[e.Owner], Seq: e.id}
}

// Pick returns the items whose effects belong to the set, in the order of a fresh boot.
func Pick[T any](s *Set, items []T, effect func(T) *Effect) []T {
	type keyed struct {
		key  order.Key
		item T
	}
	picked := make([]keyed, 0, len(items))
	for _, item := range items {
		if e := effect(item); s.Has(e.Owner) {
			picked = append(picked, keyed{s.Key(e), item})
		}
	}
	slices.SortFunc(picked, func(a, b keyed) int { return a.key.Compare(b.key) })
	return lo.Map(picked, func(p keyed, _ int) T { return p.item })
}

// mend returns s with each owner that gone accepts replaced by its namesake in current, if it has one.
func (s *Set) mend(current *Set, gone func(*Owner) bool) *Set {
	if !slices.ContainsFunc(s.Owners, gone) {
		return s
	}
	byName := lo.KeyBy(current.Owners, func(o *Owner) string { return o.Name })
	return newSet(lo.FilterMap(s.Owners, func(o *Owner, _ int) (*Owner, bool) {
		if gone(o) {
			o = byName[o.Name]
		}
		return o, o != nil
	}))
}
