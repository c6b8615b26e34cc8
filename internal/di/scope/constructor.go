package scope

import (
	"context"
	"errors"
	"fmt"
	"io"
	"reflect"
	"strconv"

	"go.uber.org/dig"
)

// constructor is a user's function and the plan for its arguments.
type constructor struct {
	fn       reflect.Value
	typed    func(Args) (any, error) // nil, or calls fn without reflect.Call; so does pointers
	pointers *pointerCall
	params   []*param
	leaves   []*param // those of params, at any depth, that name a service
	lends    bool     // it may take a context or a factory, which leads to its cell
	forFx    bool     // dig calls it, for which a context is a service like any other
	mayClose bool     // false if the result's type rules out a Close method
}

// origin says where an argument comes from.
type origin uint8

const (
	absent      origin = iota // optional, and nobody provides it
	fromContext               // the scope's context
	fromFields                // a dig.In struct
	fromService               // param.svc
	fromFactory               // a function that builds param.svc
	fromPublic                // whichever plugin exports the type in the request's set
)

// key names a value as dig does.
type key struct {
	typ         reflect.Type
	name, group string
}

func (k key) plain() bool { return k.name == "" && k.group == "" }

func (k key) String() string {
	if k.name != "" {
		return fmt.Sprintf("%v[name=%q]", k.typ, k.name)
	} else if k.group != "" {
		return fmt.Sprintf("%v[group=%q]", k.typ.Elem(), k.group)
	}
	return k.typ.String()
}

type param struct {
	key
	optional bool
	index    int // of the field in the struct around it
	fields   []*param
	from     origin
	svc      *service
}

func errorType() reflect.Type { return reflect.TypeFor[error]() }

func parseConstructor(fn any) (*constructor, error) {
	if borrowed, ok := fn.(*Borrowed); ok {
		c, err := parseConstructor(borrowed.Func)
		if err == nil {
			c.mayClose = false
		}
		return c, err
	}
	if typed, ok := fn.(*Typed); ok {
		return typed.parse()
	}
	v := reflect.ValueOf(fn)
	if v.Kind() != reflect.Func {
		return nil, fmt.Errorf("got %T, want a function; in place of fx.Annotate, take an fx.In struct or return the interface", fn)
	}
	t := v.Type()
	if v.IsNil() {
		return nil, fmt.Errorf("the %v is nil", t)
	}
	if n := t.NumOut(); n == 0 || n > 2 || t.Out(0) == errorType() || n == 2 && t.Out(1) != errorType() {
		return nil, fmt.Errorf("%v must return T or (T, error)", t)
	}
	out := t.Out(0)
	if dig.IsOut(out) || dig.IsIn(out) || out == reflect.TypeFor[context.Context]() {
		return nil, fmt.Errorf("%v cannot be a service: return one value of a type of your own", out)
	}
	c := &constructor{fn: v, pointers: callByPointers(v)}
	c.mayClose = out.Kind() == reflect.Interface ||
		out.Implements(reflect.TypeFor[io.Closer]()) || out.Implements(reflect.TypeFor[quietCloser]())
	n := t.NumIn()
	if t.IsVariadic() {
		n-- // as in fx, it gets none
	}
	for i := range n {
		p := &param{key: key{typ: t.In(i)}}
		if err := c.parse(p); err != nil {
			return nil, fmt.Errorf("parameter %d of %v: %w", i+1, t, err)
		}
		c.params = append(c.params, p)
	}
	return c, nil
}

func (c *constructor) parse(p *param) error {
	switch t := p.typ; {
	case t == reflect.TypeFor[context.Context]() && p.plain() && !c.forFx:
		p.from, c.lends = fromContext, true
	case t.Kind() == reflect.Pointer && dig.IsIn(t.Elem()):
		return fmt.Errorf("take the fx.In struct %v by value", t.Elem())
	case dig.IsOut(t):
		return fmt.Errorf("%v is an fx.Out struct", t)
	case dig.IsIn(t):
		p.from = fromFields
		return c.parseFields(p)
	default:
		c.leaves, c.lends = append(c.leaves, p), c.lends || product(t) != nil
	}
	return nil
}

func (c *constructor) parseFields(p *param) error {
	marker, _ := p.typ.FieldByName("In")
	skipUnexported, _ := strconv.ParseBool(marker.Tag.Get("ignore-unexported"))
	for i := range p.typ.NumField() {
		f := p.typ.Field(i)
		if f.Type == reflect.TypeFor[dig.In]() || !f.IsExported() && skipUnexported {
			continue
		}
		field, err := parseField(f)
		if err == nil {
			err = c.parse(field)
		}
		if err != nil {
			return fmt.Errorf("field %s: %w", f.Name, err)
		}
		p.fields = append(p.fields, field)
	}
	return nil
}

func parseField(f reflect.StructField) (*param, error) {
	p := &param{key: key{f.Type, f.Tag.Get("name"), f.Tag.Get("group")}, index: f.Index[0]}
	if tag := f.Tag.Get("optional"); tag != "" {
		var err error
		p.optional, err = strconv.ParseBool(tag)
		if err != nil {
			return nil, fmt.Errorf(`optional is %q, want "true" or "false"`, tag)
		}
	}
	switch {
	case !f.IsExported():
		return nil, errors.New("it is not exported")
	case p.group != "" && (f.Type.Kind() != reflect.Slice || p.name != "" || p.optional):
		return nil, errors.New("a group must be a slice, with no name or optional tag")
	}
	return p, nil
}

// factoryOf returns the type func() (t, error).
func factoryOf(t reflect.Type) reflect.Type {
	return reflect.FuncOf(nil, []reflect.Type{t, errorType()}, false)
}

// product is the inverse of factoryOf. It returns nil for any other type.
func product(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Func && t.NumOut() == 2 && t == factoryOf(t.Out(0)) {
		return t.Out(0)
	}
	return nil
}

// makeFactory returns get as a func() (t, error).
func makeFactory(t reflect.Type, get func() (reflect.Value, error)) reflect.Value {
	return reflect.MakeFunc(factoryOf(t), func([]reflect.Value) []reflect.Value {
		v, err := get()
		if err != nil {
			v = reflect.Zero(t)
		}
		return []reflect.Value{v, reflect.ValueOf(&err).Elem()}
	})
}
