package di_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/internal/di/scope"
)

// allTyped has perRequest and transient declare typed constructors.
var allTyped bool

// TestMain runs the tests twice, since every promise must hold for typed constructors too.
func TestMain(m *testing.M) {
	code := m.Run()
	if allTyped = true; code == 0 {
		if code = m.Run(); code != 0 {
			fmt.Println("that was with typed constructors")
		}
	}
	os.Exit(code)
}

func perRequest(constructors ...any) fx.Option {
	return di.PerRequest(lo.Map(constructors, asTyped)...)
}
func transient(constructors ...any) fx.Option { return di.Transient(lo.Map(constructors, asTyped)...) }

func asTyped(constructor any, _ int) any {
	if !allTyped {
		return constructor
	}
	switch f := constructor.(type) {
	case func() *A:
		return di.Typed(f, func(di.Args) (*A, error) { return f(), nil })
	case func(*A) *B:
		return typed1(f)
	case func(*B) *C:
		return typed1(f)
	case func(*A) io.Closer:
		return typed1(f)
	case func(*A) (*B, error):
		return di.Typed(f, func(a di.Args) (*B, error) { return f(di.Arg[*A](a, 0)) })
	}
	// Most other signatures have types that only their test can name.
	f := reflect.ValueOf(constructor)
	return &scope.Typed{Func: constructor, Result: f.Type().Out(0), Call: func(a scope.Args) (_ any, err error) {
		out := f.Call(lo.Times(f.Type().NumIn()-lo.Ternary(f.Type().IsVariadic(), 1, 0), func(i int) reflect.Value {
			if arg := di.Arg[any](di.Args(a), i); arg != nil {
				return reflect.ValueOf(arg)
			}
			return reflect.Zero(f.Type().In(i))
		}))
		if len(out) == 2 {
			err, _ = reflect.TypeAssert[error](out[1])
		}
		return out[0].Interface(), err
	}}
}

func typed1[P, T any](f func(P) T) any {
	return di.Typed(f, func(a di.Args) (T, error) { return f(di.Arg[P](a, 0)), nil })
}

func TestTypedConstructorGetsEachKindOfArgument(t *testing.T) {
	type params struct {
		fx.In
		Absent io.Writer `optional:"true"`
		A      *A
	}
	type factory = func() (*B, error)
	describe := func(ctx context.Context, n int, none io.Reader, c io.Closer, p params, build factory) (string, error) {
		b, err := build()
		return fmt.Sprintf("%v %v %v %v %v %v", ctx.Err(), n, none, c == io.Closer(p.A), p.Absent, b.name), err
	}
	calls := 0
	s := scopesOf(t, fx.Supply(7), transient(bOfA),
		perRequest(named("a"), func() io.Reader { return nil }, func(a *A) io.Closer { return a }),
		di.PerRequest(di.Typed(describe, func(a di.Args) (string, error) {
			calls++
			return describe(di.Arg[context.Context](a, 0), di.Arg[int](a, 1), di.Arg[io.Reader](a, 2),
				di.Arg[io.Closer](a, 3), di.Arg[params](a, 4), di.Arg[factory](a, 5))
		})))
	if got := one[string](t, s); got != "<nil> 7 <nil> true <nil> a" || calls != 1 {
		t.Errorf("got %q from %d calls", got, calls)
	}
}

func TestTypedCallThatDoesNotFitItsConstructor(t *testing.T) {
	for want, read := range map[string]func(di.Args){
		"no parameter with index 1":  func(a di.Args) { di.Arg[*A](a, 1) },
		"no parameter with index -1": func(a di.Args) { di.Arg[*A](a, -1) },
		"is a *di_test.A":            func(a di.Args) { di.Arg[*C](a, 0) },
	} {
		s := scopesOf(t, di.PerRequest(newA, di.Typed(bOfA, func(a di.Args) (*B, error) { read(a); return nil, nil })))
		wantError(t, s.Run(t.Context(), ask[*B]), di.ErrInvalid, "*di_test.B "+at, want)
	}
	other := func(di.Args) (*C, error) { return nil, errors.ErrUnsupported }
	for want, constructor := range map[string]any{
		"returns *di_test.C": di.Typed(newA, other),
		"is nil":             di.Typed[*A](newA, nil),
		"want a function":    di.Typed(nil, other),
	} {
		_, err := apptest.Try(t, plug("p", di.PerRequest(constructor)))
		wantError(t, err, di.ErrInvalid, "di/typed_test.go:", want)
	}
}

func TestReplaceOfARequestService(t *testing.T) {
	var log events
	var s *di.Scopes
	apptest.Start(t, apptest.Replace(&A{thing{"fake", &log}}),
		plug("p", perRequest(func() *A { return &A{log.thing("real")} }, bOfA), fx.Populate(&s)))
	if got := one[*B](t, s); got.name != "fake" {
		t.Errorf("got %q", got.name)
	}
	log.want(t)
}
