package scope

import "github.com/tenonfx/tenon/internal/base/protect"

// buildTransient marks the stack: nobody can be waiting for the call of build that it makes.
//
//go:noinline
func (s *Scope) buildTransient(c *cell) (value any, locked bool, err error) { return s.build(c) }

// build calls the constructor of c. The caller holds the lock, and must take it again unless locked
// is true: the constructor may have ended the goroutine, and then nobody would let go of it.
//
//go:noinline
func (s *Scope) build(c *cell) (value any, locked bool, err error) {
	returned := false
	defer func() {
		if !returned {
			value, err = nil, s.abandon(c)
		}
	}()
	var args Args
	err = s.arguments(c, &args)
	ctor := c.svc.ctor
	if err == nil {
		s.mu.Unlock()
		value, err = ctor.run(&args)
		s.mu.Lock()
	}
	returned = true
	if err == nil && ctor.mayClose && isCloser(value) && !c.passedOn(value, &args) {
		if s.ended() {
			return nil, false, s.discard(c, value)
		}
		c.nextClose, s.closers = s.closers, c
	}
	err = s.finish(c, value, err)
	return c.value, true, err
}

// abandon finishes a cell whose constructor has not returned.
func (s *Scope) abandon(c *cell) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.finish(c, nil, protect.ErrExited)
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
		if s.detached != nil && c.svc.unit.owner == s.detached.owner {
			s.stay(c.plugins())
		}
		c.asker.dependOn(c.plugins()...)
	}
	c.done, c.asker = true, nil
	s.building--
	if c.svc.life == PerRequest {
		s.shared--
	}
	s.wake()
	return err
}
