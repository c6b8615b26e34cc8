package scope

import (
	"errors"

	"github.com/tenonfx/tenon/internal/kernel"
)

// buildTransient marks the stack: nobody can be waiting for the call of build that it makes.
//
//go:noinline
func (s *Scope) buildTransient(c *cell) (value any, locked bool, err error) { return s.build(c) }

// build calls the constructor of c. The caller holds the lock, and must take it again unless locked
// is true: after a panic the goroutine may be exiting, and then nobody would let go of it.
//
//go:noinline
func (s *Scope) build(c *cell) (value any, locked bool, err error) {
	returned := false
	defer func() {
		if !returned {
			value, err = nil, s.abandon(c, recover())
		}
	}()
	var args Args
	err = s.arguments(c, &args)
	ctor := c.svc.ctor
	if err == nil {
		s.mu.Unlock()
		if ctor.direct != nil {
			value, err = ctor.direct(args)
		} else {
			value, err = ctor.call(&args)
		}
		s.mu.Lock()
	}
	returned = true
	if err == nil && ctor.mayClose && isCloser(value) && !c.borrowed(value, &args) {
		if s.ended() {
			return nil, false, s.discard(c, value)
		}
		c.nextClose, s.closers = s.closers, c
	}
	err = s.finish(c, value, err)
	return c.value, true, err
}

// abandon finishes a cell whose constructor has not returned.
func (s *Scope) abandon(c *cell, panicked any) error {
	err := errors.New("its goroutine exited without returning")
	if panicked != nil {
		err = kernel.Recovered(panicked)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.finish(c, nil, err)
}

// discard closes a value that came after the end of the scope. It lets go of the lock.
func (s *Scope) discard(c *cell, value any) error {
	err := s.finish(c, nil, nil)
	s.mu.Unlock()
	s.r.logClose(c.svc.close(value))
	return err
}

// finish records the outcome, and wakes those who wait for it. The caller holds the lock.
func (s *Scope) finish(c *cell, value any, err error) error {
	if s.ended() && err == nil {
		err = errEnded()
	}
	if err != nil {
		err = c.svc.failed("build", err)
		c.extra().err = err
	} else {
		c.value = value
	}
	if c.more != nil {
		if s.stream != nil && c.svc.unit.owner == s.stream.keep {
			s.stay(c.plugins())
		}
		c.asker.dependOn(c.plugins()...)
	}
	c.done, c.asker = true, nil
	if s.building--; c.svc.life == PerRequest {
		s.shared--
	}
	s.wake()
	return err
}
