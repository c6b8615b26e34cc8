package js

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dop251/goja"
)

// walks is the state of the built-in functions that are walking a value now.
type walks struct {
	depth   int
	joining []*goja.Object
}

// limitNesting guards the built-in functions that recurse in Go, where the call depth is not
// counted and an overflow would end the process.
func (vm *VM) limitNesting() {
	json, array := vm.global("JSON"), vm.prototype("Array")
	vm.parse = vm.wrap(json, "parse", vm.guardParse)
	vm.stringify = vm.wrap(json, "stringify", vm.guardStringify)
	vm.wrap(array, "join", instead(vm.join))
	vm.wrap(vm.prototype("Error"), "toString", vm.counted)
}

var generators = goja.MustCompile(HostFile, `() => Object.getPrototypeOf(function* () {}).prototype`, true)

// limitDelegation guards next, through which yield* recurses.
func (vm *VM) limitDelegation() {
	vm.wrap(invoke(vm.evaluate(generators), goja.Undefined()).ToObject(vm.rt), "next", vm.counted)
}

func (vm *VM) limitChains() {
	byArguments := before(func(in goja.FunctionCall) { vm.checkChain(in.Argument(0), in.Argument(1), 0) })
	vm.wrap(vm.global("Object"), "setPrototypeOf", byArguments)
	vm.wrap(vm.global("Reflect"), "setPrototypeOf", byArguments)
	vm.wrapAccessor(vm.prototype("Object"), "__proto__", "set", before(func(in goja.FunctionCall) { vm.checkChain(in.This, in.Argument(0), 0) }))
}

func (vm *VM) counted(inner native) native {
	return func(in goja.FunctionCall) goja.Value {
		vm.walks.depth++
		defer func() { vm.walks.depth-- }()
		vm.checkDepth(vm.walks.depth)
		return inner(in)
	}
}

func (vm *VM) checkDepth(depth int) {
	if depth > MaxNesting {
		vm.throwRange(errNesting)
	}
	// A value whose parts are shared can take for ever to walk, and no interrupt is seen meanwhile.
	if vm.steps++; vm.steps%1024 == 0 && time.Now().After(vm.deadline) {
		vm.Throw(ErrTimeLimit)
	}
}

// checkChain refuses a prototype that leads back to its heir through a proxy, where goja stops looking.
func (vm *VM) checkChain(heir, prototype goja.Value, proxies int) {
	vm.checkDepth(proxies)
	o, _ := prototype.(*goja.Object)
	for ; o != nil; o = o.Prototype() {
		if proxies > 0 && o == heir {
			vm.throwRange(errNesting)
		}
		if o.ExportType() == reflect.TypeFor[goja.Proxy]() {
			proxy, _ := o.Export().(goja.Proxy)
			vm.checkChain(heir, proxy.Target(), proxies+1)
			vm.checkChain(heir, proxy.Handler(), proxies+1)
			return
		}
	}
}

func (vm *VM) asArray(v goja.Value) (*goja.Object, bool) {
	o, ok := v.(*goja.Object)
	return o, ok && invoke(vm.isArray, nil, o).ToBoolean()
}

func (vm *VM) guardParse(parse native) native {
	return func(in goja.FunctionCall) goja.Value {
		source := in.Argument(0).String()
		if CheckNesting(source) != nil {
			vm.checkDepth(MaxNesting + 1)
		}
		text, reviver := vm.rt.ToValue(source), in.Argument(1)
		if function(reviver) != nil && lengthOf(reviver) > 2 {
			return invoke(parse, in.This, text, reviver) // only goja's own walk has the third argument
		}
		v := invoke(parse, in.This, text)
		if hasLoneSurrogate(source) {
			v = vm.evalJSON(source)
		}
		if fn := direct(reviver); fn != nil {
			root := vm.rt.NewObject()
			_ = root.Set("", v)
			return vm.revive(root, "", fn, 0)
		}
		return v
	}
}

// revive is the walk of JSON.parse, with a limit: a reviver can put a cycle in its way.
func (vm *VM) revive(holder *goja.Object, key string, reviver native, depth int) goja.Value {
	vm.checkDepth(depth)
	v := holder.Get(key)
	if v == nil {
		v = goja.Undefined()
	}
	if o, ok := v.(*goja.Object); ok {
		for _, key := range o.Keys() {
			if item := vm.revive(o, key, reviver, depth+1); item == nil || goja.IsUndefined(item) {
				_ = o.Delete(key)
			} else {
				_ = o.DefineDataProperty(key, item, goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_TRUE)
			}
		}
	}
	return invoke(reviver, holder, vm.rt.ToValue(key), v)
}

// guardStringify follows the walk from inside, as its replacer.
func (vm *VM) guardStringify(stringify native) native {
	return func(in goja.FunctionCall) goja.Value {
		replacer := function(in.Argument(1))
		var keys, path []goja.Value
		list, listed := vm.asArray(in.Argument(1))
		if listed {
			vm.rt.ForOf(list, func(key goja.Value) bool { keys = append(keys, key); return true })
		}
		gap, size := in.Argument(2), 0.0
		// goja garbles an indent outside ASCII. A tab can stand in: inside strings it is escaped.
		garbled := goja.IsString(gap) && !isASCII(gap.String())
		if garbled {
			in = withArgument(in, 2, vm.rt.ToValue("\t"))
		}
		indent := min(max(count(gap), lengthOf(gap)), 10) // of a number or of a string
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
			size += 2 + lengthOf(key) + indent*float64(len(path))
			if _, ok := v.(*goja.Object); ok {
				path = append(path, v)
				vm.checkDepth(len(path))
				vm.checkIndexed(v)
			} else {
				size += lengthOf(v)
			}
			vm.checkString(size)
			return v
		}
		out := invoke(stringify, in.This, in.Argument(0), vm.rt.ToValue(follow), in.Argument(2))
		if listed {
			out = stringify(in) // the list also orders the keys, which a replacer cannot
		}
		if garbled && goja.IsString(out) {
			s := vm.str(gap)
			return vm.rt.ToValue(strings.ReplaceAll(out.String(), "\t", s.Substring(0, min(s.Length(), 10)).String()))
		}
		return out
	}
}

// guardFlat measures the array first.
func (vm *VM) guardFlat(flat native) native {
	return func(in goja.FunctionCall) goja.Value {
		levels, total := 1.0, 0.0
		if !goja.IsUndefined(in.Argument(0)) {
			levels = count(in.Argument(0))
		}
		var walk func(o *goja.Object, depth int)
		walk = func(o *goja.Object, depth int) {
			vm.checkDepth(depth)
			n := lengthOf(o)
			total += n
			vm.checkItems(total)
			for i := 0; i < int(n) && float64(depth) <= levels; i++ {
				if item, ok := vm.asArray(o.Get(strconv.Itoa(i))); ok {
					walk(item, depth+1)
				}
			}
		}
		walk(in.This.ToObject(vm.rt), 1)
		return flat(in)
	}
}
