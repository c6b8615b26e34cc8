package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Run calls user code as one traced step of a load or unload. It returns when ctx ends even if fn
// does not, turns a panic into an error, and names the step in the log while it is slow.
// Its error blames o.
func (o *Owner) Run(ctx context.Context, step Step, fn func(context.Context) error) error {
	return Blame(o.Name, o.run(ctx, step, fn))
}

func (o *Owner) run(ctx context.Context, step Step, fn func(context.Context) error) error {
	within, span := o.enterSpan(ctx, From(ctx), o.step(step, false))
	done := make(chan error, 1)
	if ctx.Err() == nil {
		protect.Go(func() error { return markStep(within, fn) }, func(err error) { done <- err })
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
func (o *Owner) Do(ctx context.Context, step Step, traced bool, fn func(context.Context) error) error {
	return o.do(ctx, step, traced, false, fn)
}

// Assist is Do for work that other work may depend on, as a request does on a projection. It goes
// on while o drains, for as long as some other work keeps that drain from ending.
func (o *Owner) Assist(ctx context.Context, step Step, traced bool, fn func(context.Context) error) error {
	return o.do(ctx, step, traced, true, fn)
}

func (o *Owner) do(ctx context.Context, step Step, traced, assists bool, fn func(context.Context) error) (err error) {
	outer := From(ctx)
	frame := Frame{Owner: o, Visit: new(Visit), Span: outer.Span, Worker: outer.Worker}
	ctx = o.K.Begin(ctx, frame.Visit, nil, cmp.Or(lo.Ternary(assists, o.set.Load(), nil), o.Set()), VisitInfo{Kind: step.Type, Name: step.Name})
	defer frame.Visit.End()
	if o.Leaving() && !assists || !frame.Visit.Enter(o, Inside) || assists && !o.addAssistant(1) {
		return fmt.Errorf("%v: %s %s (%s): %w", o, step.Type, step.Name, step.At, ErrRetired)
	}
	if assists {
		defer o.addAssistant(-1)
	}
	if from, ok := ctx.Value(originKey{}).(*recorder.Origin); ok && outer.Visit == nil {
		frame.Visit.Continue(from)
	} else {
		frame.Visit.Continue(outer.Visit.Active().Origin(""))
	}
	if traced {
		var span *Span
		ctx, span = o.enterSpan(ctx, frame, o.step(step, false))
		defer func() { span.End(err) }()
	} else {
		ctx = With(ctx, frame)
	}
	defer protect.Catch(&err)
	return fn(ctx)
}

// addAssistant refuses another once the drain is down to assistants.
func (o *Owner) addAssistant(n int64) bool {
	o.K.closing.Lock()
	defer o.K.closing.Unlock()
	if n > 0 && o.unassisted {
		return false
	}
	o.assistants += n
	return true
}

// blamed is an error that is the fault of one owner.
type blamed struct {
	error
	owner string
}

func (b *blamed) Unwrap() error { return b.error }

// Blame marks err, which may be nil, as the fault of the owner with that name. Its text stays.
func Blame(owner string, err error) error {
	if err == nil {
		return nil
	}
	return &blamed{err, owner}
}

// Blamed returns the names of the owners whose fault err is. Of nested marks the outermost counts:
// a plugin that passes on another's error has chosen to fail.
func Blamed(err error) (owners []string) {
	switch err := err.(type) { //nolint:errorlint // errors.As would stop at the first of several
	case *blamed:
		return []string{err.owner}
	case interface{ Unwrap() error }:
		return Blamed(err.Unwrap())
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			owners = append(owners, Blamed(inner)...)
		}
	}
	return owners
}

// Goroutine is an effect whose undo cancels it and waits for it.
type Goroutine struct {
	*Effect
	Context context.Context
	Cancel  context.CancelFunc
}

// Go registers spec, which has no Undo, and runs fn unless that fails. The effect ends when fn
// returns. An error of fn's that no undo is waiting for goes to log.
func (o *Owner) Go(spec Spec, log *slog.Logger, fn func(context.Context) error) Goroutine {
	ctx, cancel := context.WithCancel(With(context.Background(), Frame{Owner: o, Worker: o}))
	done := make(chan error, 1)
	attach, attached := spec.Attach, false
	spec.Attach = func(e *Effect) (err error) {
		if attach != nil {
			err = attach(e)
		}
		attached = err == nil
		return err
	}
	spec.Undo = func(limit context.Context) error {
		cancel()
		if !attached {
			return nil
		}
		select {
		case err := <-done:
			return err
		case <-limit.Done():
			return limit.Err()
		}
	}
	effect := o.Add(spec)
	// It starts even if an unload has begun to undo it by now, as that undo waits for it.
	if attached {
		protect.Go(func() error { return fn(ctx) }, func(err error) {
			if err != nil && ctx.Err() == nil {
				log.Error("goroutine failed", "name", spec.Event.Name, "at", spec.Event.At, "error", err)
				err = nil
			} else if errors.Is(err, context.Canceled) {
				err = nil
			}
			done <- err
			cancel()
			effect.Forget()
		})
	}
	return Goroutine{effect, ctx, cancel}
}
