package scope

import (
	"errors"
	"fmt"
	"reflect"

	"go.uber.org/dig"
)

// This file holds all that relies on dig's unexported fields.

// field returns a field of the struct that v is or points to, or no value if it has none such.
func field(v reflect.Value, name string, kind reflect.Kind) reflect.Value {
	v = reflect.Indirect(v)
	if v.Kind() == reflect.Struct {
		if f := v.FieldByName(name); f.Kind() == kind {
			return f
		}
	}
	return reflect.Value{}
}

func scopeOf(c container) reflect.Value {
	if root, ok := c.(*dig.Container); ok {
		return field(reflect.ValueOf(root), "scope", reflect.Pointer)
	}
	return reflect.ValueOf(c)
}

// moduleOf returns the last fx.Module of that name directly under c, or else c. Only from there
// are the module's decorators and its fx.Private constructors seen.
func moduleOf(c *dig.Container, name string) container {
	children := field(scopeOf(c), "childScopes", reflect.Slice)
	if !children.IsValid() || children.Type() != reflect.TypeFor[[]*dig.Scope]() {
		return c
	}
	for i := children.Len() - 1; i >= 0; i-- {
		if child := children.Index(i); field(child, "name", reflect.String).String() == name {
			return (*dig.Scope)(child.UnsafePointer())
		}
	}
	return c
}

// providedTypes returns the names of the types that c has constructors for, in any module, without
// a name or a group. dig.Visualize tells the same, at a fifth of the cost of building a plugin.
func providedTypes(c *dig.Container) (map[string]bool, error) {
	names := map[string]bool{}
	for scopes := []reflect.Value{scopeOf(c)}; len(scopes) > 0; scopes = scopes[1:] {
		providers, children := field(scopes[0], "providers", reflect.Map), field(scopes[0], "childScopes", reflect.Slice)
		if !providers.IsValid() || !children.IsValid() {
			return nil, errUnknownDig
		}
		key := reflect.New(providers.Type().Key()).Elem()
		typ, name, group := field(key, "t", reflect.Interface), field(key, "name", reflect.String), field(key, "group", reflect.String)
		if !typ.IsValid() || typ.Type() != reflect.TypeFor[reflect.Type]() || !name.IsValid() || !group.IsValid() {
			return nil, errUnknownDig
		}
		// Through its address, since reflect won't copy out of an unexported field.
		for it := reflect.NewAt(providers.Type(), providers.Addr().UnsafePointer()).Elem().MapRange(); it.Next(); {
			key.SetIterKey(it)
			if name.Len()+group.Len() == 0 && it.Value().Len() > 0 {
				names[(*(*reflect.Type)(typ.Addr().UnsafePointer())).String()] = true
			}
		}
		for i := range children.Len() {
			scopes = append(scopes, children.Index(i))
		}
	}
	return names, nil
}

var errUnknownDig = errors.New("cannot list what the container provides: this version of dig is not supported")

// uncache makes c call get for every parameter of type t, where it would share the first result.
// dig has no option for that, but it calls a decorator whenever that is marked as not yet run.
func uncache(c container, t reflect.Type, get func() (reflect.Value, error)) error {
	var rearm func()
	decorator := makeFactory(t, func() (reflect.Value, error) {
		if rearm == nil {
			return reflect.Value{}, fmt.Errorf("%w: this version of dig would share the transient %v: take a %v",
				ErrInvalid, t, factoryOf(t))
		}
		return get()
	})
	err := c.Decorate(decorator.Interface(), dig.WithDecoratorCallback(func(dig.CallbackInfo) {
		if rearm != nil {
			rearm()
		}
	}))
	if state := decoratorState(c, t); err == nil && state != nil {
		ready := *state
		rearm = func() { *state = ready }
	}
	return err
}

// decoratorState returns where c notes whether the decorator of t has run, or nil.
func decoratorState(c container, t reflect.Type) *int {
	decorators := field(scopeOf(c), "decorators", reflect.Map)
	if !decorators.IsValid() {
		return nil
	}
	want := reflect.ValueOf(factoryOf(t))
	for it := decorators.MapRange(); it.Next(); {
		typ, state := field(it.Value(), "dtype", reflect.Interface), field(it.Value(), "state", reflect.Int)
		if typ.IsValid() && state.CanAddr() && typ.Elem().Equal(want) {
			return (*int)(state.Addr().UnsafePointer())
		}
	}
	return nil
}
