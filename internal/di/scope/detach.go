package scope

import (
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

// detached is the state of a scope whose response goes on after its handlers have returned.
type detached struct {
	owner    *kernel.Owner // whose handler made it so
	unit     *Unit         // the owner's; nil if it has none
	borrowed []*kernel.Owner
}

// stays reports whether a response that uses o's services is inside o. Main cannot be unloaded, and
// the owner's dependencies only together with the owner.
func (d *detached) stays(o *kernel.Owner) bool {
	main := o.K.Main
	return o == d.owner || o == main || d.owner == main || d.unit != nil && d.unit.dependsOn(o)
}

// Detach lets the request go on as work of owner's. The visit stays inside that, those that it passes through, and the
// plugins whose services the owner's own depend on. It only borrows the services of other plugins:
// those are closed when their plugin drains, and don't delay it. Call it before Visit.Unpin.
func (s *Scope) Detach(owner *kernel.Owner, through ...*kernel.Owner) {
	s.r.mu.Lock()
	defer s.r.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() || s.detached != nil {
		return
	}
	for _, o := range append(through, owner) {
		s.enter(o)
	}
	s.detached, s.r.detached[s] = &detached{owner: owner, unit: s.r.unitOf(owner)}, struct{}{}

	needed := append(s.neededBy(owner), through...)
	kept, borrowed := lo.FilterReject(s.owners, func(o *kernel.Owner, _ int) bool { return s.detached.stays(o) || slices.Contains(needed, o) })
	s.owners, s.detached.borrowed = kept, borrowed
	for _, o := range borrowed {
		s.visit.Enter(o, kernel.Borrowed)
	}
	for _, o := range lo.Without(s.visit.Owners(kernel.Inside), kept...) {
		s.visit.Leave(o, kernel.Inside)
	}
	s.evictLeaving()
}

// neededBy returns the plugins that the owner's services reach through main.
func (s *Scope) neededBy(owner *kernel.Owner) (plugins []*kernel.Owner) {
	for c := s.cells; c != nil; c = c.next {
		if c.svc.unit.owner == owner {
			plugins = append(plugins, c.plugins()...)
		}
	}
	for c := s.closers; c != nil; c = c.nextClose {
		if c.svc.unit.owner == owner {
			plugins = append(plugins, c.plugins()...)
		}
	}
	return plugins
}

// borrow refuses an owner whose drain has begun: nothing would come to evict. The caller holds the
// lock, which a drain that begins just now waits for.
func (s *Scope) borrow(o *kernel.Owner) bool {
	if slices.Contains(s.detached.borrowed, o) {
		return true
	}
	if o.Leaving() || !s.visit.Enter(o, kernel.Borrowed) {
		return false
	}
	s.detached.borrowed = append(s.detached.borrowed, o)
	return true
}

// stay puts the visit inside those of plugins that were only borrowed. The caller holds the lock.
func (s *Scope) stay(plugins []*kernel.Owner) {
	for _, o := range lo.Intersect(plugins, s.detached.borrowed) {
		s.visit.Enter(o, kernel.Inside)
		s.visit.Leave(o, kernel.Borrowed)
		s.owners, s.detached.borrowed = append(s.owners, o), lo.Without(s.detached.borrowed, o)
	}
}

// Release has the detached scopes give up the services of the owners that are draining.
func (r *Registry) Release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for s := range r.detached {
		s.mu.Lock()
		s.evictLeaving()
		s.mu.Unlock()
	}
}

// evictLeaving is called under locks, so a goroutine does the closing. The drain waits for it,
// because the owners are left only afterwards.
func (s *Scope) evictLeaving() {
	if s.detached != nil && slices.ContainsFunc(s.detached.borrowed, (*kernel.Owner).Leaving) {
		go s.evict()
	}
}

func (s *Scope) evict() {
	hold, closers := s.takeLeaving()
	defer hold.Release()
	s.r.logClose(closeAll(closers))
}

// takeLeaving removes the borrowed owners that are draining, and all that was built on them.
// The hold keeps them open meanwhile, even if the visit ends.
func (s *Scope) takeLeaving() (hold *kernel.Hold, closers *cell) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.building > 0 && !s.ended() {
		over := s.sleeping().over
		s.mu.Unlock()
		<-over
		s.mu.Lock()
	}
	var leaving []*kernel.Owner
	if !s.ended() {
		leaving, s.detached.borrowed = lo.FilterReject(s.detached.borrowed, func(o *kernel.Owner, _ int) bool { return o.Leaving() })
	}
	hold, _ = kernel.NewHold(leaving)
	if len(leaving) == 0 {
		return hold, nil
	}
	for _, o := range leaving {
		s.visit.Leave(o, kernel.Borrowed)
	}
	left := func(o *kernel.Owner) bool { return slices.Contains(leaving, o) }
	gone := func(c *cell) bool { return left(c.svc.unit.owner) || slices.ContainsFunc(c.plugins(), left) }
	tail := &closers
	for at := &s.closers; *at != nil; {
		if c := *at; gone(c) {
			*at, *tail = c.nextClose, &cell{svc: c.svc, value: c.value}
			tail = &(*tail).nextClose
		} else {
			at = &c.nextClose
		}
	}
	for at := &s.cells; *at != nil; {
		if c := *at; gone(c) {
			// The cell may be part of the contents, which stay for as long as the response does.
			*at, *c = c.next, cell{done: true, more: &cellMore{err: kernel.ErrRetired}}
		} else {
			at = &c.next
		}
	}
	return hold, closers
}
