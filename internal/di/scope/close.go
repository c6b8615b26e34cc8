package scope

import (
	"errors"
	"io"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/internal/base/protect"
)

type quietCloser interface{ Close() }

// Close ends the scope and closes its values, last built first. Only the first call does anything.
// A constructor that is still running is not waited for: its value is closed when it returns.
func (s *Scope) Close() error {
	s.mu.Lock()
	if s.ended() {
		s.mu.Unlock()
		return nil
	}
	held, detached := s.contents, s.detached != nil
	idle := s.building == 0
	s.contents, s.detached = nil, nil
	s.wake()
	s.mu.Unlock()
	if detached {
		s.r.mu.Lock()
		delete(s.r.detached, s)
		s.r.mu.Unlock()
	}
	var err error
	for _, c := range held.companions {
		err = errors.Join(err, c.value.Close())
	}
	if held.closers != nil {
		err = errors.Join(err, closeAll(held.closers))
	}
	if idle {
		held.companions = nil
		s.r.recycle(held)
	}
	return err
}

func closeAll(first *cell) error {
	var errs []error
	for c := first; c != nil; c = c.nextClose {
		if err := c.svc.close(c.value); err != nil {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

func (s *service) close(value any) error {
	err := protect.Call(func() error {
		switch v := value.(type) {
		case io.Closer:
			return v.Close()
		case quietCloser:
			v.Close()
		}
		return nil
	})
	if err != nil {
		return s.failed("close", err)
	}
	return nil
}

// logClose reports an error that has no caller to go to.
func (r *Registry) logClose(err error) {
	if err != nil {
		r.k.Log.Error("closing a service failed", "error", err)
	}
}

func concrete(v reflect.Value) reflect.Value {
	if v.Kind() == reflect.Interface {
		return v.Elem()
	}
	return v
}

func isCloser(value any) bool {
	switch value.(type) {
	case io.Closer, quietCloser:
		v := reflect.ValueOf(value)
		return v.Kind() != reflect.Pointer && v.Kind() != reflect.Func || !v.IsNil()
	}
	return false
}

// passedOn reports whether the constructor only returned something that it was handed.
func (c *cell) passedOn(value any, args *Args) bool {
	v := reflect.ValueOf(value)
	for i, p := range c.svc.ctor.params {
		if p.holds(reflect.ValueOf(args.at(i)), v) {
			return true
		}
	}
	return c.more != nil && slices.ContainsFunc(c.more.got, func(got any) bool { return same(reflect.ValueOf(got), v) })
}

func (p *param) holds(arg, value reflect.Value) bool {
	if p.group != "" {
		for i := range arg.Len() {
			if same(arg.Index(i), value) {
				return true
			}
		}
	}
	return same(arg, value) || slices.ContainsFunc(p.fields, func(f *param) bool { return f.holds(arg.Field(f.index), value) })
}

// same is == that also takes the types for which == panics: those are the same if they share their memory.
func same(a, b reflect.Value) bool {
	a, b = concrete(a), concrete(b)
	if !a.IsValid() || !b.IsValid() || a.Type() != b.Type() {
		return !a.IsValid() && !b.IsValid()
	}
	switch a.Kind() {
	case reflect.Func, reflect.Map, reflect.Slice:
		return a.UnsafePointer() == b.UnsafePointer()
	case reflect.Struct:
		for i := range a.NumField() {
			if !same(a.Field(i), b.Field(i)) {
				return false
			}
		}
		return true
	case reflect.Array:
		for i := range a.Len() {
			if !same(a.Index(i), b.Index(i)) {
				return false
			}
		}
		return true
	default:
		return a.Equal(b)
	}
}
