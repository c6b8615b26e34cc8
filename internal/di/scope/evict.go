package scope

import (
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Release has the streams give up the services of the owners that are draining, and shows
// the drain their jobs.
func (r *Registry) Release() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for j := r.light; j != nil; j = j.next {
		if j.owner.Leaving() {
			j.scope.mu.Lock()
			j.weigh()
			j.scope.mu.Unlock()
		}
	}
	for s := range r.detached {
		s.mu.Lock()
		s.evictLeaving()
		s.mu.Unlock()
	}
}

// evictLeaving is called under locks, so a goroutine does the closing. The drain waits for it,
// because the owners are left only afterwards.
func (s *Scope) evictLeaving() {
	if s.stream != nil && slices.ContainsFunc(s.stream.borrowed, (*kernel.Owner).Leaving) {
		go s.evict()
	}
}

func (s *Scope) evict() {
	leaving, closers := s.takeLeaving()
	defer func() {
		for _, o := range leaving {
			o.Leave()
		}
	}()
	s.r.logClose(closeAll(closers))
}

// takeLeaving removes the borrowed owners that are draining, and all that was built on them.
func (s *Scope) takeLeaving() (leaving []*kernel.Owner, closers *cell) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.building > 0 && !s.ended() {
		over := s.sleeping().over
		s.mu.Unlock()
		<-over
		s.mu.Lock()
	}
	if s.ended() {
		return nil, nil
	}
	s.stream.borrowed = slices.DeleteFunc(s.stream.borrowed, func(o *kernel.Owner) bool {
		if !o.Leaving() {
			return false
		}
		leaving = append(leaving, o)
		return true
	})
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
			// The cell may be part of the store, which stays for as long as the stream does.
			*at, *c = c.next, cell{done: true, more: &cellMore{err: kernel.ErrRetired}}
		} else {
			at = &c.next
		}
	}
	return leaving, closers
}
