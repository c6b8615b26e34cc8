package scope

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"go.uber.org/dig"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/internal/base/peek"
)

// This file holds all that relies on dig's unexported fields.

func scopeOf(c container) reflect.Value {
	if root, ok := c.(*dig.Container); ok {
		return peek.Member(reflect.ValueOf(root), "scope", reflect.Pointer)
	}
	return reflect.ValueOf(c)
}

// moduleOf returns the last fx.Module of that name directly under c, or else c. Only from there
// are the module's decorators and its fx.Private constructors seen.
func moduleOf(c *dig.Container, name string) container {
	children := peek.Member(scopeOf(c), "childScopes", reflect.Slice)
	if !children.IsValid() || children.Type() != reflect.TypeFor[[]*dig.Scope]() {
		return c
	}
	for i := children.Len() - 1; i >= 0; i-- {
		if child := children.Index(i); peek.Member(child, "name", reflect.String).String() == name {
			return (*dig.Scope)(child.UnsafePointer())
		}
	}
	return c
}

// scopesOf returns c's scope, and those of all its modules.
func scopesOf(c *dig.Container) []reflect.Value {
	scopes := []reflect.Value{scopeOf(c)}
	for i := 0; i < len(scopes); i++ {
		scopes = append(scopes, peek.Each(scopes[i], "childScopes")...)
	}
	return scopes
}

// eachKey calls fn for the entries of one of a scope's maps. It reports false if there is no such map.
func eachKey(scope reflect.Value, table string, fn func(key, reflect.Value)) bool {
	entries := peek.Member(scope, table, reflect.Map)
	if !entries.IsValid() {
		return false
	}
	k := reflect.New(entries.Type().Key())
	typ, name, group := peek.Field[reflect.Type](k.Interface(), "t"), peek.Field[string](k.Interface(), "name"), peek.Field[string](k.Interface(), "group")
	if typ == nil || name == nil || group == nil {
		return false
	}
	for it := entries.MapRange(); it.Next(); {
		k.Elem().SetIterKey(it)
		if *group != "" {
			fn(groupKey(*typ, *group), it.Value())
		} else {
			fn(key{typ: *typ, name: *name}, it.Value())
		}
	}
	return true
}

// readWiring lists the functions of c and of its app. dig.Visualize tells some of that, at a fifth
// of the cost of building a plugin.
func readWiring(c *dig.Container, app fx.Shutdowner) (*wiring, error) {
	// The host and fx provide over a dozen types.
	g := &wiring{providers: make(map[key][]peek.Func, 20), decorators: map[key][]peek.Func{}, decorated: map[key]string{}}
	var outermost []peek.Func
	g.invokes, outermost = peek.Funcs(app)
	read := map[uintptr]peek.Func{} // the host's own node has many keys
	note := func(in map[key][]peek.Func, k key, node reflect.Value, field string) peek.Func {
		var at uintptr
		if node.Kind() == reflect.Pointer {
			at = node.Pointer()
		}
		f, known := read[at]
		if !known || at == 0 {
			f.At = peek.Place(peek.Member(node, "location", reflect.Pointer))
			if typ := peek.Member(node, field, reflect.Interface); typ.IsValid() {
				f.Type, _ = reflect.TypeAssert[reflect.Type](typ)
			}
			read[at] = f
		}
		in[k] = append(in[k], f)
		return f
	}
	for i, scope := range scopesOf(c) {
		if !eachKey(scope, "providers", func(k key, nodes reflect.Value) {
			for j := range nodes.Len() {
				note(g.providers, k, nodes.Index(j), "ctype")
			}
		}) {
			return nil, errUnknownDig
		}
		eachKey(scope, "decorators", func(k key, node reflect.Value) {
			f := note(g.decorators, k, node, "dtype")
			if at := slices.IndexFunc(outermost, func(o peek.Func) bool { return o.Type == f.Type }); i == 0 && at >= 0 {
				g.decorated[k] = outermost[at].At
			}
		})
	}
	return g, nil
}

// builtMembers returns the members of a group in the order in which c built them. dig hands them out shuffled.
func builtMembers(c *dig.Container, group key) (members []reflect.Value) {
	for _, scope := range scopesOf(c) {
		eachKey(scope, "groups", func(k key, values reflect.Value) {
			if built, ok := reflect.TypeAssert[[]reflect.Value](values); ok && k == group {
				members = append(members, built...)
			}
		})
	}
	return members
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
	decorators := peek.Member(scopeOf(c), "decorators", reflect.Map)
	if !decorators.IsValid() {
		return nil
	}
	want := reflect.ValueOf(factoryOf(t))
	for it := decorators.MapRange(); it.Next(); {
		typ, state := peek.Member(it.Value(), "dtype", reflect.Interface), peek.Member(it.Value(), "state", reflect.Int)
		if typ.IsValid() && state.CanAddr() && typ.Elem().Equal(want) {
			return (*int)(state.Addr().UnsafePointer())
		}
	}
	return nil
}
