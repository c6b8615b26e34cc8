package scope

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Scopes opens scopes without HTTP, for one owner.
type Scopes struct {
	r     *Registry
	owner *kernel.Owner
	names sync.Map // of jobs, by their code: working one out costs more than a whole scope
	last  atomic.Pointer[jobName]
}

type jobName struct {
	code uintptr
	name string
}

// Scopes returns the scopes of o.
func (r *Registry) Scopes(o *kernel.Owner) *Scopes { return &Scopes{r: r, owner: o} }

// name returns where fn is written, which is far cheaper to find than where Run was called.
func (s *Scopes) name(fn func(context.Context) error) *jobName {
	code := reflect.ValueOf(fn).Pointer()
	if last := s.last.Load(); last != nil && last.code == code {
		return last
	}
	cached, _ := s.names.Load(code)
	n, ok := cached.(*jobName)
	if !ok {
		name, at := source.Func(fn)
		n = &jobName{code, cmp.Or(at, name)} // a method value has no place
		s.names.Store(code, n)
	}
	s.last.Store(n)
	return n
}

// Run calls fn in a new scope, as work inside the owner. di.Scopes.Run must call it directly.
func (s *Scopes) Run(ctx context.Context, fn func(context.Context) error) (err error) {
	o := s.owner
	if ctx == nil || fn == nil {
		return fmt.Errorf("%v: run a scope (%v): %w: the context and the function must not be nil", o, source.Outer(), ErrInvalid)
	}
	j := &job{outer: ctx, owner: o, name: s.name(fn)}
	scope := &j.scope
	scope.r, scope.ctx, scope.store = s.r, j, s.r.newStore()
	entered := j.start()
	defer j.end()
	if !entered {
		return fmt.Errorf("%v: run a scope (%v): %w", o, source.Outer(), kernel.ErrRetired)
	}
	defer func() {
		if closeErr := scope.Close(); closeErr != nil {
			err = errors.Join(err, closeErr)
		}
	}()
	return kernel.Protect(func() error { return fn(j) })
}
