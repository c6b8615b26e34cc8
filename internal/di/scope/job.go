package scope

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Scopes opens scopes without HTTP, for one owner.
type Scopes struct {
	r     *Registry
	owner *kernel.Owner
	names sync.Map // of jobs, by their code: working one out costs more than a whole scope
}

// Scopes returns the scopes of o.
func (r *Registry) Scopes(o *kernel.Owner) *Scopes { return &Scopes{r: r, owner: o} }

// name returns where fn is written, which is far cheaper to find than where Run was called.
func (s *Scopes) name(fn func(context.Context) error) string {
	code := reflect.ValueOf(fn).Pointer()
	cached, ok := s.names.Load(code)
	if !ok {
		name, at := source.Func(fn)
		cached, _ = s.names.LoadOrStore(code, cmp.Or(at, name)) // a method value has no place
	}
	return cached.(string)
}

// Run calls fn in a new scope, as work inside the owner. di.Scopes.Run must call it directly.
func (s *Scopes) Run(ctx context.Context, fn func(context.Context) error) (err error) {
	o := s.owner
	if ctx == nil || fn == nil {
		return fmt.Errorf("%v: run a scope (%v): %w: the context and the function must not be nil", o, source.Outer(), ErrInvalid)
	}
	j := new(job)
	frame := kernel.From(ctx)
	parent := frame.Visit.Active()
	set := parent.Set()
	if set == nil || !set.Has(o) {
		set = o.Set()
	}
	// An owner that has drained may still open scopes from its beforeClose handlers and OnStop hooks.
	info := kernel.VisitInfo{Kind: "job", Name: s.name(fn), Step: o.Closed() && kernel.InStep(ctx)}
	j.ctx.Context = o.K.Begin(ctx, &j.visit, parent, set, info)
	defer j.visit.End()
	frame.Owner, frame.Visit, frame.Scope = o, &j.visit, &j.scope
	j.ctx.Frame = frame
	scope := s.r.Open(&j.ctx, &j.scope, &j.visit)
	if !scope.enter(o) {
		return fmt.Errorf("%v: run a scope (%v): %w", o, source.Outer(), kernel.ErrRetired)
	}
	defer func() {
		if closeErr := scope.Close(); closeErr != nil {
			err = errors.Join(err, closeErr)
		}
	}()
	defer protect.Catch(&err)
	return fn(&j.ctx)
}

// job is all that one Run allocates.
type job struct {
	scope Scope
	visit kernel.Visit
	ctx   kernel.Framed
}
