package di

import (
	"reflect"

	"github.com/tenonfx/tenon/internal/di/scope"
)

// Typed returns a constructor for [PerRequest] or [Transient] that is called without reflection.
// "tenon gen" writes its calls, and nothing but speed depends on them.
//
// The signature of constructor says what the service takes, and errors name its place. To build
// the service, a scope runs call, which must pass each [Arg] to constructor and return the result.
func Typed[T any](constructor any, call func(Args) (T, error)) any {
	typed := &scope.Typed{Func: constructor, Result: reflect.TypeFor[T]()}
	if call != nil {
		typed.Call = func(args scope.Args) (any, error) { return call(Args(args)) }
	}
	return typed
}

// Args holds the arguments for one call of a [Typed] constructor.
type Args scope.Args

// Arg returns the argument for the constructor's parameter i, counted from 0. If there is none, or
// it is no T, Arg panics, and [Get] returns that as [ErrInvalid].
func Arg[T any](args Args, i int) T { return scope.Arg[T]((*scope.Args)(&args), i) }
