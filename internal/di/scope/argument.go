package scope

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// arguments collects what the constructor of c gets. The caller holds the lock.
func (s *Scope) arguments(c *cell, args *Args) (err error) {
	for _, p := range c.svc.ctor.params {
		var v any
		switch {
		case p.from != fromService:
			s.mu.Unlock()
			v, err = s.argument(c, p)
			s.mu.Lock()
		case p.svc.life == singleton:
			v = p.svc.boxed
		default:
			v, err = s.obtain(s.ctx, p.svc, c)
		}
		if err != nil {
			return err
		}
		args.add(v)
	}
	return nil
}

// argument returns what the constructor of c gets for p. The caller does not hold the lock.
func (s *Scope) argument(c *cell, p *param) (any, error) {
	switch p.from {
	case fromService:
		return s.linkedValue(c, p)
	case fromContext:
		return s.contextFor(c), nil
	case fromFactory:
		return s.factory(c, p.svc), nil
	case fromFields:
		in := reflect.New(p.typ).Elem()
		for _, field := range p.fields {
			v, err := s.argument(c, field)
			if err != nil {
				return nil, err
			}
			in.Field(field.index).Set(unbox(v, field.typ))
		}
		return in.Interface(), nil
	case fromPublic:
		return s.publicValue(c, p)
	case absent:
	}
	return nil, nil
}

// unbox returns v as a t. nil stands for the zero value of any type.
func unbox(v any, t reflect.Type) reflect.Value {
	if v == nil {
		return reflect.Zero(t)
	}
	return reflect.ValueOf(v)
}

// reflected is resolve for callers that go through reflect.
func (s *Scope) reflected(ctx context.Context, svc *service, asker *cell) (reflect.Value, error) {
	v, err := s.resolve(ctx, svc, asker)
	return unbox(v, svc.typ), err
}

func (s *Scope) factory(c *cell, svc *service) any {
	return makeFactory(svc.typ, func() (reflect.Value, error) { return s.reflected(s.ctx, svc, c) }).Interface()
}

func (s *Scope) publicValue(c *cell, p *param) (any, error) {
	svc, err := s.public(s.ctx, s.r.wanted(p), c, p.optional)
	switch {
	case err != nil || svc == nil:
		return nil, err
	case svc.typ != p.typ:
		return s.factory(c, svc), nil
	}
	return s.resolve(s.ctx, svc, c)
}

func (s *Scope) linkedValue(c *cell, p *param) (any, error) {
	switch {
	case p.group != "":
		// Groups come shuffled, so constructors sort them. Each needs its own copy for that.
		return reflect.AppendSlice(reflect.Zero(p.typ), p.svc.value).Interface(), nil
	case p.svc.life == singleton:
		return p.svc.boxed, nil
	}
	v, err := s.resolve(s.ctx, p.svc, c)
	if p.optional && p.svc.life == given && errors.Is(err, ErrMissing) {
		return nil, nil
	}
	return v, err
}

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
	c.typed = t.Call
	return c, nil
}

// run calls the constructor.
func (c *constructor) run(args *Args) (_ any, err error) {
	defer protect.Catch(&err)
	if c.typed != nil {
		return c.typed(*args)
	} else if c.pointers != nil {
		return c.pointers.call(args)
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
