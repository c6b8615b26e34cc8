package js

import (
	"slices"
	"time"

	"github.com/dop251/goja"
)

type native = func(goja.FunctionCall) goja.Value

// limitNesting guards the built-in functions that recurse in Go, where the call depth is not
// counted and an overflow would end the process.
func (vm *VM) limitNesting() {
	rt := vm.rt
	json, array := rt.Get("JSON").ToObject(rt), vm.prototype("Array")
	vm.parse = vm.wrap(json, "parse", vm.guardParse)
	vm.stringify = vm.wrap(json, "stringify", vm.guardStringify)
	vm.wrap(array, "flat", vm.guardFlat)

	depth := 0
	counted := func(inner native) native {
		return func(in goja.FunctionCall) goja.Value {
			depth++
			defer func() { depth-- }()
			vm.checkDepth(depth)
			return inner(in)
		}
	}
	vm.wrap(array, "join", counted)
	vm.wrap(array, "toLocaleString", counted)
	vm.wrap(vm.prototype("Error"), "toString", counted)
	vm.wrap(vm.prototype("RegExp"), "toString", counted)
	vm.wrap(vm.generator, "next", counted) // yield* recurses through it
}

func (vm *VM) prototype(of string) *goja.Object {
	return vm.rt.Get(of).ToObject(vm.rt).Get("prototype").ToObject(vm.rt)
}

func (vm *VM) wrap(o *goja.Object, name string, guard func(native) native) goja.Callable {
	old := o.Get(name).ToObject(vm.rt)
	fn := vm.rt.ToValue(guard(old.Export().(native))).ToObject(vm.rt) //nolint:forcetypeassert // a built-in
	for _, key := range []string{"name", "length"} {
		_ = fn.DefineDataProperty(key, old.Get(key), goja.FLAG_FALSE, goja.FLAG_TRUE, goja.FLAG_FALSE)
	}
	_ = o.Set(name, fn)
	return function(fn)
}

func (vm *VM) checkDepth(depth int) {
	if depth > MaxNesting {
		panic(vm.blame(must(vm.rt.New(vm.rangeErrorType)), errNesting))
	}
	// A value whose parts are shared can take for ever to walk, and no interrupt is seen meanwhile.
	if vm.steps++; vm.steps%1024 == 0 && time.Now().After(vm.deadline) {
		vm.Throw(ErrTimeLimit)
	}
}

func (vm *VM) guardParse(parse native) native {
	return func(in goja.FunctionCall) goja.Value {
		source := in.Argument(0).String()
		if CheckNesting(source) != nil {
			vm.checkDepth(MaxNesting + 1)
		}
		return parse(goja.FunctionCall{This: in.This, Arguments: []goja.Value{vm.rt.ToValue(source), in.Argument(1)}})
	}
}

// guardStringify follows the walk from inside, as its replacer.
func (vm *VM) guardStringify(stringify native) native {
	return func(in goja.FunctionCall) goja.Value {
		replacer := function(in.Argument(1))
		var keys, path []goja.Value
		list, listed := in.Argument(1).(*goja.Object)
		if listed = listed && list.ClassName() == "Array"; listed {
			vm.rt.ForOf(list, func(key goja.Value) bool { keys = append(keys, key); return true })
		}
		follow := func(step goja.FunctionCall) goja.Value {
			key, v := step.Argument(0), step.Argument(1)
			for len(path) > 0 && path[len(path)-1] != step.This {
				path = path[:len(path)-1]
			}
			if replacer != nil {
				v = must(replacer(step.This, key, v))
			} else if listed && len(path) > 0 && step.This.ToObject(vm.rt).ClassName() != "Array" &&
				!slices.ContainsFunc(keys, func(k goja.Value) bool { return k.String() == key.String() }) {
				return goja.Undefined()
			}
			if _, ok := v.(*goja.Object); ok {
				path = append(path, v)
				vm.checkDepth(len(path))
			}
			return v
		}
		out := stringify(goja.FunctionCall{This: in.This, Arguments: []goja.Value{in.Argument(0), vm.rt.ToValue(follow), in.Argument(2)}})
		if listed {
			return stringify(in) // the list also orders the keys, which a replacer cannot
		}
		return out
	}
}

// guardFlat measures the array first, if flat is asked to go deeper than the limit.
func (vm *VM) guardFlat(flat native) native {
	isArray := function(vm.rt.Get("Array").ToObject(vm.rt).Get("isArray"))
	var walk func(v goja.Value, depth int)
	walk = func(v goja.Value, depth int) {
		vm.checkDepth(depth)
		o := v.ToObject(vm.rt)
		for _, key := range o.Keys() {
			if item, ok := o.Get(key).(*goja.Object); ok && must(isArray(nil, item)).ToBoolean() {
				walk(item, depth+1)
			}
		}
	}
	return func(in goja.FunctionCall) goja.Value {
		if in.Argument(0).ToFloat() > MaxNesting {
			walk(in.This, 1)
		}
		return flat(in)
	}
}
