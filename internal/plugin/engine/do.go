package engine

import (
	"context"
	"fmt"

	"github.com/tenonfx/tenon/internal/kernel"
)

// Do runs fn as traced work inside the instance, once that is being served.
func (in *Instance) Do(ctx context.Context, step kernel.Step, fn func(context.Context) error) (err error) {
	o := in.owner
	select {
	case <-o.Running():
	case <-o.Draining():
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	// New work, whatever ctx came from: it sees the current set, and is no part of a step.
	frame := kernel.Frame{Owner: o, Visit: new(kernel.Visit), Span: kernel.From(ctx).Span, Worker: kernel.From(ctx).Worker}
	ctx = o.K.Begin(kernel.With(ctx, kernel.Frame{}), frame.Visit, o.K.Current(), kernel.VisitInfo{Kind: step.Type, Name: step.Name})
	defer frame.Visit.End()
	if o.Leaving() || !frame.Visit.Enter(o) {
		return fmt.Errorf("%v: %s %s (%s): %w", o, step.Type, step.Name, step.At, kernel.ErrRetired)
	}
	frame.Span = o.Start(frame.Span, step)
	defer func() { frame.Span.End(err) }()
	return kernel.Protect(func() error { return fn(kernel.With(ctx, frame)) })
}
