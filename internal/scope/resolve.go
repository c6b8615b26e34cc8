package scope

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/source"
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
func (s *Scope) resolve(ctx context.Context, svc *service, asker *cell) (reflect.Value, error) {
	s.mu.Lock()
	c, value, err := s.claim(ctx, svc, asker)
	s.mu.Unlock()
	switch {
	case c == nil:
		return value, err
	case svc.life == PerRequest:
		s.buildShared(c)
	default:
		s.build(c)
	}
	return c.value, c.err
}

// claim returns the outcome if there is one, or else a new cell, which the caller must build.
func (s *Scope) claim(ctx context.Context, svc *service, asker *cell) (_ *cell, value reflect.Value, err error) {
	if err := s.admit(svc, asker); err != nil {
		return nil, value, svc.failed("get", err)
	}
	switch {
	case svc.life == given:
		value, err = s.givenValue(svc.typ)
		return nil, value, err
	case svc.ctor == nil:
		return nil, svc.value, nil
	case svc.life == Transient:
		if asker.within(svc) != nil || s.building >= maxNesting && source.Depth((*Scope).build) >= maxNesting {
			return nil, value, asker.path(svc).cycle()
		}
		s.building++
		return &cell{svc: svc, asker: asker}, value, nil
	}
	for c := s.cells; c != nil; c = c.next {
		if c.svc == svc {
			if err := s.await(ctx, c, asker); err != nil {
				return nil, value, svc.failed("get", err)
			}
			asker.dependOn(c.plugins()...)
			return nil, c.value, c.err
		}
	}
	s.building++
	s.shared++
	s.cells = &cell{svc: svc, asker: asker, next: s.cells}
	return s.cells, value, nil
}

func (s *Scope) admit(svc *service, asker *cell) error {
	switch {
	case s.ended:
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

// buildShared marks the stack of a goroutine that others may be waiting for.
//
//go:noinline
func (s *Scope) buildShared(c *cell) { s.build(c) }

//go:noinline
func (s *Scope) build(c *cell) {
	var (
		buf      [6]reflect.Value
		args     = buf[:0]
		value    reflect.Value
		err      error
		returned bool
	)
	defer func() {
		if v := recover(); v != nil {
			err = kernel.Recovered(v)
		} else if !returned {
			err = errors.New("its goroutine exited without returning")
		}
		s.finish(c, value, args, err)
	}()
	ctor := c.svc.ctor
	for _, p := range ctor.params {
		if value, err = s.argument(c, p); err != nil {
			returned = true
			return
		}
		args = append(args, value)
	}
	out := ctor.fn.Call(args)
	if value, returned = out[0], true; len(out) == 2 {
		err, _ = reflect.TypeAssert[error](out[1])
	}
}

func (s *Scope) finish(c *cell, value reflect.Value, args []reflect.Value, err error) {
	s.mu.Lock()
	mustClose := err == nil && c.svc.ctor.mayClose && isCloser(value) && !c.borrowed(value, args)
	late := s.ended
	if late && err == nil {
		err = errEnded()
	}
	if err != nil {
		c.err = c.svc.failed("build", err)
	} else {
		c.value = value
	}
	if mustClose && !late {
		c.nextClose, s.closers = s.closers, c
	}
	if s.stream != nil && !late && c.svc.unit.owner == s.stream.keep {
		s.stay(c.plugins())
	}
	c.asker.dependOn(c.plugins()...)
	c.done, c.asker = true, nil
	if s.building--; c.svc.life == PerRequest {
		s.shared--
	}
	s.wake()
	s.mu.Unlock()
	if mustClose && late {
		s.r.logClose(c.svc.close(value))
	}
}
