package scope

import (
	"errors"

	"github.com/tenonfx/tenon/internal/kernel"
)

// built is how the call of a constructor ended.
type built struct {
	value any
	err   error
	// unlocked is set after a panic. The goroutine may be exiting, so build cannot keep the lock.
	unlocked bool
}

// outcome returns with the lock held.
func (s *Scope) outcome(b built) (any, error) {
	if b.unlocked {
		s.mu.Lock()
	}
	return b.value, b.err
}

// buildShared marks the stack of a goroutine that others may be waiting for.
//
//go:noinline
func (s *Scope) buildShared(c *cell) built { return s.build(c) }

// build calls the constructor of c. The caller holds the lock.
//
//go:noinline
func (s *Scope) build(c *cell) (b built) {
	returned := false
	defer func() {
		if !returned {
			b = built{err: s.abandon(c, recover()), unlocked: true}
		}
	}()
	var args Args
	var value any
	err := s.arguments(c, &args)
	ctor := c.svc.ctor
	if err == nil {
		s.mu.Unlock()
		if ctor.typed != nil {
			value, err = ctor.typed(args)
		} else {
			value, err = ctor.call(&args)
		}
		s.mu.Lock()
	}
	returned = true
	if err == nil && ctor.mayClose && isCloser(value) && !c.borrowed(value, &args) {
		if s.ended() {
			return s.discard(c, value)
		}
		c.nextClose, s.closers = s.closers, c
	}
	s.finish(c, value, err)
	return built{value: c.value, err: c.err}
}

// abandon finishes a cell whose constructor has not returned.
func (s *Scope) abandon(c *cell, panicked any) error {
	err := errors.New("its goroutine exited without returning")
	if panicked != nil {
		err = kernel.Recovered(panicked)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finish(c, nil, err)
	return c.err
}

// discard closes a value that came after the end of the scope.
func (s *Scope) discard(c *cell, value any) built {
	s.finish(c, nil, nil)
	s.mu.Unlock()
	s.r.logClose(c.svc.close(value))
	return built{err: c.err, unlocked: true}
}

// finish records the outcome, and wakes those who wait for it. The caller holds the lock.
func (s *Scope) finish(c *cell, value any, err error) {
	if s.ended() && err == nil {
		err = errEnded()
	}
	if err != nil {
		c.err = c.svc.failed("build", err)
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
}
