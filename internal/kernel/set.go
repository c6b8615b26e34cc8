package kernel

import (
	"slices"

	"github.com/tenonfx/tenon/internal/base/order"
)

// Set is the owners that are served together, in load order: the host, the plugins, main.
type Set struct {
	Owners   []*Owner
	rank     map[*Owner]int
	paused   map[*Owner]bool
	offers   map[string][]string // by kind, the names of the paused owners' entries
	replaced chan struct{}
}

// NewSet returns the set of these plugins. Those that are new will work within it until it is committed.
func (k *Kernel) NewSet(plugins []*Owner) *Set {
	s := newSet(slices.Concat([]*Owner{k.Host}, plugins, []*Owner{k.Main}))
	for _, o := range plugins {
		if o.life.Load() == staged {
			o.set.Store(s)
		}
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

// Pause returns the same set, in which new work that needs one of owners waits for the next set.
func (s *Set) Pause(owners []*Owner) *Set {
	p := newSet(s.Owners)
	p.paused = make(map[*Owner]bool, len(owners))
	for _, o := range owners {
		p.paused[o] = true
	}
	return p
}

// Has reports whether o is in the set.
func (s *Set) Has(o *Owner) bool {
	_, ok := s.rank[o]
	return ok
}

// Paused reports whether o is being replaced.
func (s *Set) Paused(o *Owner) bool { return s.paused[o] }

// HasPaused reports whether any owner is being replaced.
func (s *Set) HasPaused() bool { return len(s.paused) > 0 }

// Drained reports whether the owners that are being replaced have closed. They do so together.
func (s *Set) Drained() bool {
	for o := range s.paused {
		return o.Closed()
	}
	return false
}

// Replaced is closed when the set has been current, and no longer is.
func (s *Set) Replaced() <-chan struct{} { return s.replaced }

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
	out := make([]T, len(picked))
	for i, p := range picked {
		out[i] = p.item
	}
	return out
}

// Mend returns s with each owner that gone accepts replaced by its current namesake, if it has one.
// Work that outlives its set goes on with that.
func (k *Kernel) Mend(s *Set, gone func(*Owner) bool) *Set {
	if !slices.ContainsFunc(s.Owners, gone) {
		return s
	}
	current := map[string]*Owner{}
	for _, o := range k.Current().Owners {
		current[o.Name] = o
	}
	var owners []*Owner
	for _, o := range s.Owners {
		if gone(o) {
			o = current[o.Name]
		}
		if o != nil {
			owners = append(owners, o)
		}
	}
	return newSet(owners)
}
