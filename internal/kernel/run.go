package kernel

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// Run calls user code as one traced step of a load or unload. It returns when ctx ends even if fn
// does not, turns a panic into an error, and names the step in the log while it is slow.
// Its error blames o.
func (o *Owner) Run(ctx context.Context, step Step, fn func(context.Context) error) error {
	return Blame(o.Name, o.run(ctx, step, fn))
}

func (o *Owner) run(ctx context.Context, step Step, fn func(context.Context) error) error {
	frame := From(ctx)
	span := o.Start(frame.Span, step)
	frame.Owner, frame.Span = o, span
	done := make(chan error, 1)
	if ctx.Err() == nil {
		protect.Go(func() error { return markStep(With(ctx, frame), fn) }, func(err error) { done <- err })
	}
	slow := time.NewTicker(o.K.Timeouts().SlowAfter)
	defer slow.Stop()
	for {
		select {
		case err := <-done:
			if err != nil && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
				return span.giveUp(ctx)
			}
			span.End(err)
			if err != nil {
				return fmt.Errorf("%v: %w", span, err)
			}
			return nil
		case <-slow.C:
			o.K.Log.Warn("still running", "step", span.Innermost().String(), "for", span.elapsed())
		case <-ctx.Done():
			return span.giveUp(ctx)
		}
	}
}

func (s *Span) giveUp(ctx context.Context) error {
	err := fmt.Errorf("did not finish in %v: %w", s.elapsed(), ctx.Err())
	inner := s.Innermost()
	s.End(err)
	if inner != s {
		return fmt.Errorf("%v: %w, within %v", inner, err, s)
	}
	return fmt.Errorf("%v: %w", s, err)
}

// Do runs fn as new work inside o, whatever ctx came from. It fails with ErrRetired once o has begun to leave.
func (o *Owner) Do(ctx context.Context, step Step, traced bool, fn func(context.Context) error) (err error) {
	outer := From(ctx)
	frame := Frame{Owner: o, Visit: new(Visit), Span: outer.Span, Worker: outer.Worker}
	ctx = o.K.Begin(ctx, frame.Visit, nil, o.Set(), VisitInfo{Kind: step.Type, Name: step.Name})
	defer frame.Visit.End()
	if o.Leaving() || !frame.Visit.Enter(o, Inside) {
		return fmt.Errorf("%v: %s %s (%s): %w", o, step.Type, step.Name, step.At, ErrRetired)
	}
	if traced {
		frame.Span = o.Start(frame.Span, step)
		defer func() { frame.Span.End(err) }()
	}
	defer protect.Catch(&err)
	return fn(With(ctx, frame))
}
