package scope

import (
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/kernel"
)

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
