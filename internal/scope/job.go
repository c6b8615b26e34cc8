package scope

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/source"
)

// Scopes opens scopes without HTTP, for one owner.
type Scopes struct {
	r      *Registry
	owner  *kernel.Owner
	places sync.Map // source.Pos to string: resolving one costs more than a whole scope
}

// Scopes returns the scopes of o.
func (r *Registry) Scopes(o *kernel.Owner) *Scopes { return &Scopes{r: r, owner: o} }

func (s *Scopes) place(at source.Pos) string {
	cached, _ := s.places.Load(at)
	name, ok := cached.(string)
	if !ok {
		name = at.String()
		s.places.Store(at, name)
	}
	return name
}

// Run calls fn in a new scope, as work inside the owner. at names the job if it has to be cut.
func (s *Scopes) Run(ctx context.Context, at source.Pos, fn func(context.Context) error) (err error) {
	o, name := s.owner, s.place(at)
	if ctx == nil || fn == nil {
		return fmt.Errorf("%v: run a scope (%s): %w: the context and the function must not be nil", o, name, ErrInvalid)
	}
	frame := kernel.From(ctx)
	set := frame.Visit.Active().Set()
	if set == nil || !set.Has(o) {
		set = o.Set()
	}
	// An owner that has drained may still open scopes from its beforeClose handlers and OnStop hooks.
	info := kernel.VisitInfo{Kind: "job", Name: name, Step: o.Closed() && kernel.InStep(ctx)}
	v := new(kernel.Visit)
	ctx = o.K.Begin(ctx, v, set, info)
	defer v.End()

	scope := s.r.Open(ctx, v)
	frame.Owner, frame.Visit, frame.Scope = o, v, scope
	scope.ctx = kernel.With(ctx, frame)
	if !scope.enter(o) {
		return fmt.Errorf("%v: run a scope (%s): %w", o, name, kernel.ErrRetired)
	}
	defer func() {
		if closeErr := scope.Close(); closeErr != nil {
			err = errors.Join(err, closeErr)
		}
	}()
	return kernel.Protect(func() error { return fn(scope.ctx) })
}
