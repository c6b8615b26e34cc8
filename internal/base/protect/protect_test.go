package protect_test

import (
	"errors"
	"io"
	"runtime"
	"testing"

	"github.com/tenonfx/tenon/internal/base/protect"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

type fieldError struct{ text string }

func (e *fieldError) Error() string { return e.text }

type unwrapError struct{ next func() error }

func (e *unwrapError) Error() string { return "fine" }
func (e *unwrapError) Unwrap() error { return e.next() }

type isError struct{ error }

func (isError) Is(error) bool { panic("in Is") }

func TestWhatComesBackIsSafeToHandle(t *testing.T) {
	loop := new(unwrapError)
	loop.next = func() error { return loop }
	for name, c := range map[string]struct {
		fn   func() error
		says string
	}{
		"panic":              {func() error { panic("boom") }, "panic: boom"},
		"nil pointer":        {func() error { return (*fieldError)(nil) }, "return nil itself"},
		"joined nil pointer": {func() error { return errors.Join(io.EOF, (*fieldError)(nil)) }, "is broken"},
		"panic with one":     {func() error { panic((*fieldError)(nil)) }, "a *protect_test.fieldError"},
		"broken Unwrap":      {func() error { return new(unwrapError) }, "is broken"},
		"broken Is":          {func() error { return isError{io.EOF} }, "in Is"},
		"wraps itself":       {func() error { return loop }, "it wraps itself"},
	} {
		t.Run(name, func(t *testing.T) { tu.Fails(t, protect.Call(c.fn), protect.ErrPanic, c.says) })
	}
}

func TestASoundErrorIsLeftAsItIs(t *testing.T) {
	if err := protect.Call(func() error { return io.EOF }); err != io.EOF { //nolint:errorlint // it must be the same
		t.Errorf("got %v", err)
	}
	tu.Fails(t, protect.Call(func() error { panic(io.EOF) }), io.EOF)
}

func TestAGoroutineThatExitsIsReported(t *testing.T) {
	done := make(chan error)
	protect.Go(func() error { runtime.Goexit(); return nil }, func(err error) { done <- err })
	tu.Fails(t, tu.Recv(t, done), protect.ErrExited)
}
