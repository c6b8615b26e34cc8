package scope

import (
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// stream is the state of a scope whose request goes on after its handler has returned.
type stream struct {
	keep *kernel.Owner
	unit *Unit // keep's; nil if it has none
	// borrowed are entered, but not through the visit: a drain doesn't cut the stream for them, it
	// has their services evicted.
	borrowed []*kernel.Owner
}

// stays reports whether a stream that uses o's services is inside o. Main cannot be unloaded, and
// keep's dependencies only together with keep.
func (st *stream) stays(o *kernel.Owner) bool {
	main := o.K.Main
	return o == st.keep || o == main || st.keep == main || st.unit != nil && st.unit.dependsOn(o)
}

func (st *stream) borrow(o *kernel.Owner) bool {
	if slices.Contains(st.borrowed, o) {
		return true
	}
	if !o.Enter() {
		return false
	}
	// Its drain has begun, so nothing would come to evict.
	if o.Leaving() {
		o.Leave()
		return false
	}
	st.borrowed = append(st.borrowed, o)
	return true
}

// Detach lets the request go on as a stream of keep. The visit stays inside keep and the plugins
// whose services keep's own depend on. The services of other owners no longer delay an unload:
// they are closed when their owner drains. Call it before Visit.Unpin.
func (s *Scope) Detach(keep *kernel.Owner) {
	s.r.mu.Lock()
	defer s.r.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() || s.stream != nil || s.visit == nil {
		return
	}
	if keep == nil || keep == s.r.k.Host {
		keep = s.r.k.Main
	}
	s.enter(keep)
	st := &stream{keep: keep, unit: s.r.unitOf(keep)}
	s.stream, s.r.detached[s] = st, struct{}{}

	needed := s.neededBy(keep)
	s.owners = slices.DeleteFunc(s.owners, func(o *kernel.Owner) bool {
		if st.stays(o) || slices.Contains(needed, o) {
			return false
		}
		if o.Enter() {
			st.borrowed = append(st.borrowed, o)
		}
		return true
	})
	var others []*kernel.Owner
	s.visit.Inside(func(o *kernel.Owner) bool {
		if !slices.Contains(s.owners, o) {
			others = append(others, o)
		}
		return false
	})
	for _, o := range others {
		s.visit.Leave(o)
	}
	s.evictLeaving()
}

// neededBy returns the plugins that keep's services reach through main.
func (s *Scope) neededBy(keep *kernel.Owner) (plugins []*kernel.Owner) {
	for c := s.cells; c != nil; c = c.next {
		if c.svc.unit.owner == keep {
			plugins = append(plugins, c.plugins()...)
		}
	}
	for c := s.closers; c != nil; c = c.nextClose {
		if c.svc.unit.owner == keep {
			plugins = append(plugins, c.plugins()...)
		}
	}
	return plugins
}

// stay puts the visit inside those of plugins that were only borrowed. The caller holds the lock.
func (s *Scope) stay(plugins []*kernel.Owner) {
	for _, o := range plugins {
		if i := slices.Index(s.stream.borrowed, o); i >= 0 && s.visit.Enter(o) {
			s.owners, s.stream.borrowed = append(s.owners, o), slices.Delete(s.stream.borrowed, i, i+1)
			o.Leave()
		}
	}
}

func (s *Scope) endStream(st *stream) {
	s.r.mu.Lock()
	delete(s.r.detached, s)
	s.r.mu.Unlock()
	for _, o := range st.borrowed {
		o.Leave()
	}
}
