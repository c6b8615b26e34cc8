// Package protect is the one way to call user code. What it returns is safe to handle on any
// goroutine: a panic has become an error, and so has an error whose own methods panic.
package protect

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
)

var (
	// ErrPanic is in every error that began as a panic.
	ErrPanic = errors.New("panic")
	// ErrExited is for code that called runtime.Goexit, as t.Fatal does.
	ErrExited = errors.New("its goroutine exited without returning")
)

// maxWrapped is how deep errors may be wrapped. Past that, one is taken to wrap itself.
const maxWrapped = 1000

// Call runs fn.
func Call(fn func() error) (err error) {
	defer Catch(&err)
	return fn()
}

// Catch is Call for a function that defers it, with the address of its result.
func Catch(err *error) {
	if v := recover(); v != nil || *err != nil {
		*err = Recovered(v, *err)
	}
}

// Recovered is Catch for a deferred function that has more to do. It takes what recover gave.
func Recovered(value any, err error) error {
	if value != nil {
		return panicked("", value)
	}
	return Error(err)
}

// Go runs fn on a new goroutine, and then done, however fn ends.
func Go(fn func() error, done func(error)) {
	go func() {
		err := ErrExited
		defer func() { done(err) }()
		err = Call(fn)
	}()
}

// Error returns err if its methods work. If one panics, as those of a nil pointer do, it returns an
// error that says so.
func Error(err error) error {
	if err == nil {
		return nil
	}
	return tried(err)
}

func tried(err error) (safe error) {
	defer func() {
		if v := recover(); v != nil {
			safe = panicked(fmt.Sprintf("the %T that it gave as an error is broken; if that is a nil pointer, return nil itself: ", err), v)
		}
	}()
	try(err)
	return err
}

// try calls each method that packages errors and fmt would, and returns the text.
func try(err error) string {
	unwrapAll(err, 0)
	_, _ = errors.Is(err, ErrExited), errors.As(err, new(*panicError))
	return err.Error()
}

func unwrapAll(err error, depth int) {
	if depth > maxWrapped {
		panic("it wraps itself")
	}
	switch err := err.(type) { //nolint:errorlint // it walks the tree itself
	case interface{ Unwrap() error }:
		unwrapAll(err.Unwrap(), depth+1)
	case interface{ Unwrap() []error }:
		for _, inner := range err.Unwrap() {
			unwrapAll(inner, depth+1)
		}
	}
}

type panicError struct {
	text    string
	wrapped []error // ErrPanic, and the panic's value if that is an error that works
}

func (p *panicError) Error() string   { return p.text }
func (p *panicError) Unwrap() []error { return p.wrapped }

// panicked must run in a deferred function, where the stack is still that of the panic.
func panicked(why string, value any) error {
	p := &panicError{wrapped: []error{ErrPanic}}
	text := fmt.Sprintf("a %T", value)
	func() {
		defer func() { _ = recover() }() // the value is user code too, and its type must then do
		if err, ok := value.(error); ok {
			text, p.wrapped = try(err), append(p.wrapped, err)
		} else {
			text = fmt.Sprint(value)
		}
	}()
	p.text = fmt.Sprintf("%v: %s%s\n\n%s", ErrPanic, why, text, debug.Stack())
	return p
}

// Brief returns the text of err without the stack of a panic.
func Brief(err error) string {
	text, _, _ := strings.Cut(err.Error(), "\n\ngoroutine ")
	return text
}
