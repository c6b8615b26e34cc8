package scope

import (
	"context"
	"fmt"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// maxNesting stops a transient that asks for itself through a context which doesn't show that.
const maxNesting = 1000

func errEnded() error {
	return fmt.Errorf("%w: its request, job or plugin is over; work that outlives a request needs its own di.Scopes.Run", ErrEnded)
}

func (s *service) failed(verb string, err error) error {
	return fmt.Errorf("%v: %s %v: %w", s.unit.owner, verb, s, err)
}

// resolve returns the value of svc, and builds it if need be. ctx bounds a wait for another goroutine.
func (s *Scope) resolve(ctx context.Context, svc *service, asker *cell) (any, error) {
	s.mu.Lock()
	value, err := s.obtain(ctx, svc, asker)
	s.mu.Unlock()
	return value, err
}

// obtain is resolve for a caller that holds the lock. It lets go of that to wait and to build.
func (s *Scope) obtain(ctx context.Context, svc *service, asker *cell) (value any, err error) {
	if err := s.admit(svc, asker); err != nil {
		return nil, svc.failed("get", err)
	}
	var locked bool
	switch {
	case svc.life == given:
		return s.givenValue(svc.typ)
	case svc.ctor == nil:
		return svc.boxed, nil
	case svc.life == Transient:
		if asker.within(svc) != nil || s.building >= maxNesting && source.Depth((*Scope).build) >= maxNesting {
			return nil, asker.path(svc).cycle()
		}
		s.building++
		value, locked, err = s.buildTransient(&cell{svc: svc, asker: asker})
	default:
		for c := s.cells; c != nil; c = c.next {
			if c.svc == svc {
				return s.share(ctx, c, asker)
			}
		}
		s.building++
		s.shared++
		value, locked, err = s.build(s.slot(svc, asker))
	}
	if !locked {
		s.mu.Lock()
	}
	return value, err
}

// share returns the outcome of a constructor that someone else has called.
func (s *Scope) share(ctx context.Context, c, asker *cell) (any, error) {
	svc := c.svc // c may be another scope's by the end of a wait that fails
	if err := s.await(ctx, c, asker); err != nil {
		return nil, svc.failed("get", err)
	}
	if c.more == nil {
		return c.value, nil
	}
	asker.dependOn(c.more.plugins...)
	return c.value, c.more.err
}

func (s *Scope) admit(svc *service, asker *cell) error {
	switch {
	case s.ended():
		return errEnded()
	case !svc.linked.Load():
		return notReady(svc.unit.owner)
	case s.forSingleton && (svc.life == PerRequest || svc.life == given):
		return captured(asker.path(svc))
	case !s.enter(svc.unit.owner):
		return kernel.ErrRetired
	}
	return nil
}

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
