package scope

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// Args is the arguments of one call of a constructor. It is passed by value, so it stays on the stack.
type Args struct {
	n     int
	first [4]any
	rest  []any
}

func (a *Args) add(v any) {
	if a.n < len(a.first) {
		a.first[a.n] = v
	} else {
		a.rest = append(a.rest, v)
	}
	a.n++
}

func (a *Args) at(i int) any {
	if i < len(a.first) {
		return a.first[i]
	}
	return a.rest[i-len(a.first)]
}

// Arg returns argument i. It panics if there is none, or if that is no T.
func Arg[T any](a *Args, i int) T {
	if i < 0 || i >= a.n {
		panic(fmt.Errorf("di.Arg[%v]: %w: the constructor has no parameter with index %d", reflect.TypeFor[T](), ErrInvalid, i))
	}
	arg := a.at(i)
	v, ok := arg.(T)
	if !ok && arg != nil {
		panic(fmt.Errorf("di.Arg[%v]: %w: the argument with index %d is a %T", reflect.TypeFor[T](), ErrInvalid, i, arg))
	}
	return v
}

// Typed is a constructor together with a function that calls it.
type Typed struct {
	Func   any
	Result reflect.Type // of Call
	Call   func(Args) (any, error)
}

func (t *Typed) parse() (*constructor, error) {
	c, err := parseConstructor(t.Func)
	switch {
	case err != nil:
		return nil, err
	case t.Call == nil:
		return nil, errors.New("di.Typed: the function that calls the constructor is nil")
	case t.Result != c.fn.Type().Out(0):
		return nil, fmt.Errorf("di.Typed: the function that calls %v returns %v; make both return one type", c.fn.Type(), t.Result)
	}
	c.direct = t.Call
	return c, nil
}

// run calls the constructor.
func (c *constructor) run(args *Args) (_ any, err error) {
	defer protect.Catch(&err)
	if c.direct != nil {
		return c.direct(*args)
	}
	return c.reflected(args)
}

func (c *constructor) reflected(args *Args) (_ any, err error) {
	var buf [6]reflect.Value
	in := buf[:0]
	for i, p := range c.params {
		in = append(in, unbox(args.at(i), p.typ))
	}
	out := c.fn.Call(in)
	if len(out) == 2 {
		err, _ = reflect.TypeAssert[error](out[1])
	}
	return out[0].Interface(), err
}
