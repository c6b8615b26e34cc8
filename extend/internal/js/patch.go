package js

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dop251/goja"
)

// This file has the means by which the others put their own code in front of goja's built-ins.

type native = func(goja.FunctionCall) goja.Value

// A guard makes the function that takes the place of a built-in.
type guard = func(inner native) native

func (vm *VM) global(name string) *goja.Object { return vm.rt.Get(name).ToObject(vm.rt) }

func (vm *VM) prototype(of string) *goja.Object {
	return vm.global(of).Get("prototype").ToObject(vm.rt)
}

// direct returns a function's Go form, which passes on what is thrown, or nil for any other value.
func direct(v goja.Value) native {
	fn := function(v)
	if fn == nil {
		return nil
	}
	if fast, ok := v.Export().(native); ok {
		return fast
	}
	return func(in goja.FunctionCall) goja.Value { return must(fn(in.This, in.Arguments...)) }
}

func invoke(fn native, this goja.Value, args ...goja.Value) goja.Value {
	return fn(goja.FunctionCall{This: this, Arguments: args})
}

// withArgument returns the call with one argument replaced. The list may be a script's own array.
func withArgument(in goja.FunctionCall, i int, v goja.Value) goja.FunctionCall {
	if i < len(in.Arguments) {
		in.Arguments = slices.Clone(in.Arguments)
		in.Arguments[i] = v
	}
	return in
}

// like makes a function of fn, with the name and length of old.
func (vm *VM) like(old goja.Value, fn any) *goja.Object {
	made := vm.rt.ToValue(fn).ToObject(vm.rt)
	for _, key := range []string{"name", "length"} {
		_ = made.DefineDataProperty(key, old.ToObject(vm.rt).Get(key), goja.FLAG_FALSE, goja.FLAG_TRUE, goja.FLAG_FALSE)
	}
	return made
}

func (vm *VM) wrap(o *goja.Object, name string, g guard) goja.Callable {
	old := o.Get(name)
	if function(old) == nil {
		return nil // a script that ran earlier has removed it
	}
	fn := vm.like(old, g(direct(old)))
	_ = o.Set(name, fn)
	return function(fn)
}

func (vm *VM) wrapAll(o *goja.Object, g guard, names ...string) {
	for _, name := range names {
		vm.wrap(o, name, g)
	}
}

// wrapAccessor guards the "get" or the "set" of a property.
func (vm *VM) wrapAccessor(o *goja.Object, name, half string, g guard) {
	object := vm.global("Object")
	key := vm.rt.ToValue(name)
	described := invoke(direct(object.Get("getOwnPropertyDescriptor")), object, o, key).ToObject(vm.rt)
	vm.wrap(described, half, g)
	invoke(direct(object.Get("defineProperty")), object, o, key, described)
}

// wrapConstructor replaces a global constructor with one that shows its arguments to check. If that
// returns a value, the value is the only argument. call, if not nil, guards the use without new.
func (vm *VM) wrapConstructor(name string, check native, call guard) *goja.Object {
	old := vm.global(name)
	var plain goja.Value = old
	if call != nil {
		plain = vm.rt.ToValue(call(direct(old)))
	}
	made := invoke(vm.evaluate(standIn), goja.Undefined(), old, vm.rt.ToValue(check), plain).ToObject(vm.rt)
	define(vm.rt.GlobalObject(), name, made)
	return made
}

// A Proxy would be shorter, but goja refuses one on the right of instanceof.
var standIn = goja.MustCompile(HostFile, `(Real, check, plain) => {
	const {apply, construct, defineProperty, getOwnPropertyDescriptor, getPrototypeOf, ownKeys, setPrototypeOf} = Reflect
	function Made(...args) {
		if (!new.target) return apply(plain, undefined, args)
		const only = apply(check, undefined, args)
		return construct(Real, only === undefined ? args : [only], new.target)
	}
	for (const key of ownKeys(Real)) defineProperty(Made, key, getOwnPropertyDescriptor(Real, key))
	setPrototypeOf(Made, getPrototypeOf(Real))
	return Real.prototype.constructor = Made
}`, true)

// evaluate returns the function that a program of the host is.
func (vm *VM) evaluate(p *goja.Program) native { return direct(must(vm.rt.RunProgram(p))) }

// lazily runs install at the first use of a global. Most code never names one, and pays nothing.
func (vm *VM) lazily(name string, install func(name string)) {
	global, old := vm.rt.GlobalObject(), vm.rt.Get(name)
	access := vm.rt.ToValue(func(in goja.FunctionCall) goja.Value {
		if len(in.Arguments) > 0 {
			define(global, name, in.Arguments[0])
			return nil
		}
		if old != nil {
			define(global, name, old)
			old = nil
			install(name)
		}
		return global.Get(name)
	})
	_ = global.DefineAccessorProperty(name, access, access, goja.FLAG_TRUE, goja.FLAG_FALSE)
}

// before makes a guard that only looks at a call, and may throw.
func before(check func(in goja.FunctionCall)) guard {
	return func(inner native) native {
		return func(in goja.FunctionCall) goja.Value { check(in); return inner(in) }
	}
}

// instead makes a guard that has no use for the built-in.
func instead(fn native) guard { return func(native) native { return fn } }

// define adds a property as built-ins have them: not enumerable.
func define(o *goja.Object, name string, v goja.Value) {
	_ = o.DefineDataProperty(name, v, goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_FALSE)
}

func (vm *VM) throwRange(err error) { panic(vm.blame(must(vm.rt.New(vm.rangeErrorType)), err)) }

// lacking is the error for something that only Node.js can do rightly.
type lacking struct{ what, fix string }

func (e *lacking) Error() string {
	return fmt.Sprintf("the embedded engine lacks %s; %s, or run this code in a function on Node.js", e.what, e.fix)
}

func (vm *VM) throwLacking(what, fix string) { vm.throwRange(&lacking{what, fix}) }

func nullish(v goja.Value) bool { return v == nil || goja.IsUndefined(v) || goja.IsNull(v) }

// str converts as String(v) does, and keeps halves of surrogate pairs, which a Go string cannot.
func (vm *VM) str(v goja.Value) goja.String {
	switch primitive := v.ToString().(type) {
	case goja.String:
		return primitive
	case *goja.Symbol:
		panic(vm.rt.NewTypeError("Cannot convert a Symbol value to a string"))
	default:
		s, _ := vm.rt.ToValue(primitive.String()).(goja.String)
		return s
	}
}

// lengthOf is the length of a string or of anything like an array. Sizes are floats, which cannot overflow.
func lengthOf(v goja.Value) float64 {
	switch v := v.(type) {
	case goja.String:
		return float64(v.Length())
	case *goja.Object:
		if n := v.Get("length"); n != nil {
			return count(n)
		}
	}
	return 0
}

func count(v goja.Value) float64 {
	if n := v.ToFloat(); n > 0 {
		return math.Floor(n)
	}
	return 0
}

func truthy(v goja.Value) bool { return v != nil && v.ToBoolean() }

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}
