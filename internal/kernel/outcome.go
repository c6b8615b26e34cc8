package kernel

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/tenonfx/tenon/hooks/journal"
)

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
