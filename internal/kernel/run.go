package kernel

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/internal/base/source"
)

// Run calls user code as one traced step of a load or unload. It returns when ctx ends even if fn
// does not, turns a panic into an error, and names the step in the log while it is slow.
func (o *Owner) Run(ctx context.Context, step Step, fn func(context.Context) error) error {
	frame := From(ctx)
	span := o.Start(frame.Span, step)
	frame.Owner, frame.Span = o, span
	done := make(chan error, 1)
	if ctx.Err() == nil {
		go runStep(With(ctx, frame), fn, done)
	}
	slow := time.NewTicker(o.K.Timeouts().SlowAfter)
	defer slow.Stop()
	for {
		select {
		case err := <-done:
			if err != nil && ctx.Err() != nil && errors.Is(err, ctx.Err()) {
				return span.giveUp(ctx)
			}
			if span.End(err); err != nil {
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

//go:noinline
func runStep(ctx context.Context, fn func(context.Context) error, done chan<- error) {
	// Unless fn returns or panics, it has called runtime.Goexit, as t.Fatal does.
	err := errors.New("its goroutine exited without returning")
	defer func() { done <- err }()
	err = Protect(func() error { return fn(ctx) })
}

// InStep reports whether the caller is a step of a change. It looks at the stack as well as at
// ctx, because constructors have no context and handlers may drop theirs.
func InStep(ctx context.Context) bool {
	if v := From(ctx).Visit.Active(); v != nil && v.Step {
		return true
	}
	return source.Depth(runStep) > 0
}
