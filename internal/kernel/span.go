package kernel

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Step names a piece of user code.
type Step struct{ Type, Name, Hook, At string }

// Span is an emit or a step that has begun.
type Span struct {
	owner  *Owner
	step   Step
	emit   bool
	seq    uint64
	start  time.Time
	parent *Span
	child  atomic.Pointer[Span] // what it is waiting for
}

// Start records the beginning of a step, within parent, which may be nil.
func (o *Owner) Start(parent *Span, step Step) *Span { return o.start(parent, step, false) }

// StartEmit records the beginning of an emit.
func (o *Owner) StartEmit(parent *Span, hook, at string) *Span {
	return o.start(parent, Step{Hook: hook, At: at}, true)
}

func (o *Owner) start(parent *Span, step Step, emit bool) *Span {
	s := &Span{owner: o, step: step, emit: emit, parent: parent}
	e := s.event(journal.KindStart, journal.KindEmit)
	o.Record(&e)
	s.seq, s.start = e.Seq, e.Time
	if parent != nil {
		parent.child.Store(s)
	}
	return s
}

func (s *Span) event(ofStep, ofEmit journal.Kind) journal.Event {
	e := journal.Event{Kind: ofStep, Type: s.step.Type, Name: s.step.Name, Hook: s.step.Hook, At: s.step.At}
	if s.emit {
		e.Kind = ofEmit
	}
	if s.parent != nil {
		e.Cause = s.parent.seq
	}
	return e
}

// End records how the span ended.
func (s *Span) End(err error) {
	e := s.event(journal.KindRun, journal.KindEmitted)
	e.Ref, e.Duration = s.seq, time.Since(s.start)
	e.Outcome, e.Error = outcome(err)
	s.owner.Record(&e)
	// One that gave up at a deadline stays linked: it is the one that the timeout must name.
	if s.parent != nil && e.Outcome != journal.TimedOut {
		s.parent.child.CompareAndSwap(s, nil)
	}
}

// String names the span as errors do.
func (s *Span) String() string {
	what := s.step.Type
	if s.emit {
		what = "emit"
	} else if s.step.Name != "" {
		what += " " + s.step.Name
	}
	if s.step.Hook != "" {
		what += fmt.Sprintf(" on hook %q", s.step.Hook)
	}
	if s.step.At != "" {
		what += " (" + s.step.At + ")"
	}
	return s.owner.String() + ": " + what
}

// Innermost returns the step that s is waiting for, or s.
func (s *Span) Innermost() *Span {
	found := s
	for c := s.child.Load(); c != nil; c = c.child.Load() {
		if !c.emit {
			found = c
		}
	}
	return found
}

// PanicError is a panic in user code.
type PanicError struct {
	Value any
	Stack []byte
}

// Recovered makes an error of what recover returned. Call it in the deferred function.
func Recovered(value any) error { return &PanicError{Value: value, Stack: debug.Stack()} }

func (p *PanicError) Error() string { return fmt.Sprintf("%v: %v\n\n%s", ErrPanic, p.Value, p.Stack) }

// Unwrap returns ErrPanic, and the panic's value if that is an error.
func (p *PanicError) Unwrap() []error {
	if err, ok := p.Value.(error); ok {
		return []error{ErrPanic, err}
	}
	return []error{ErrPanic}
}

// ErrPanic is in every error that began as a panic.
var ErrPanic = errors.New("panic")

// Protect calls fn and turns a panic into an error.
func Protect(fn func() error) (err error) {
	defer func() {
		if v := recover(); v != nil {
			err = Recovered(v)
		}
	}()
	return fn()
}

func outcome(err error) (journal.Outcome, string) {
	switch {
	case err == nil:
		return journal.OK, ""
	case errors.Is(err, ErrPanic):
		return journal.Panicked, err.Error()
	case errors.Is(err, context.DeadlineExceeded):
		return journal.TimedOut, err.Error()
	}
	return journal.Failed, err.Error()
}
