package scope

import (
	"errors"
	"io"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/internal/kernel"
)

type quietCloser interface{ Close() }

// Close ends the scope and closes its values, last built first. Only the first call does anything.
// A constructor that is still running is not waited for: its value is closed when it returns.
func (s *Scope) Close() error {
	s.mu.Lock()
	if s.ended {
		s.mu.Unlock()
		return nil
	}
	closers, st := s.closers, s.stream
	// A context may be kept long after its request. What the request used must not be.
	clear(s.givenBuf[:])
	clear(s.ownersBuf[:])
	s.ended, s.given, s.owners, s.cells, s.closers, s.mended, s.stream = true, nil, nil, nil, nil, nil, nil
	s.wake()
	s.mu.Unlock()
	if st != nil {
		defer s.endStream(st)
	}
	return closeAll(closers)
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

func (s *service) close(value reflect.Value) error {
	err := kernel.Protect(func() error {
		switch v := value.Interface().(type) {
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

func isCloser(v reflect.Value) bool {
	v = concrete(v)
	if k := v.Kind(); k == reflect.Invalid || (k == reflect.Pointer || k == reflect.Func) && v.IsNil() {
		return false
	}
	switch v.Interface().(type) {
	case io.Closer, quietCloser:
		return true
	}
	return false
}

// borrowed reports whether the constructor only passed on something that it was handed.
func (c *cell) borrowed(value reflect.Value, args []reflect.Value) bool {
	for i, p := range c.svc.ctor.params {
		if p.holds(args[i], value) {
			return true
		}
	}
	return c.more != nil && slices.ContainsFunc(c.more.got, func(v reflect.Value) bool { return same(v, value) })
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
