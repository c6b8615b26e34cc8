package js

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/dop251/goja"
)

// What one call of a built-in may make. goja has no limits, and Go cannot survive a failed allocation.
const (
	maxString = 1 << 28 // UTF-16 units
	maxItems  = 1 << 25
	maxScan   = 1 << 28 // places of a sparse array to look at
	maxBytes  = 1 << 30
)

// ErrTooLarge is wrapped by what a built-in throws when it is asked for a huge value.
var ErrTooLarge = errors.New("the value would be too large")

func (vm *VM) checkSize(n float64, limit int, unit string) {
	if n > float64(limit) {
		vm.throwRange(fmt.Errorf("%w: more than %d %s", ErrTooLarge, limit, unit))
	}
}

func (vm *VM) checkString(n float64) { vm.checkSize(n, maxString, "characters") }
func (vm *VM) checkItems(n float64)  { vm.checkSize(n, maxItems, "items") }

// checkIndexed checks a string, an array or a typed array that is about to be taken apart.
func (vm *VM) checkIndexed(v goja.Value) {
	if t := v.ExportType(); t != nil && (t.Kind() == reflect.String || t.Kind() == reflect.Slice) {
		vm.checkItems(lengthOf(v))
	}
}

// limitIteration guards spread, and each built-in that takes an iterable.
func (vm *VM) limitIteration() {
	array, text := vm.prototype("Array"), vm.prototype("String")
	vm.wrap(array, "values", before(vm.itemsOfThis))
	_ = array.SetSymbol(goja.SymIterator, array.Get("values"))
	iterate := text.GetSymbol(goja.SymIterator)
	_ = text.SetSymbol(goja.SymIterator, vm.like(iterate, before(vm.itemsOfThis)(direct(iterate))))
}

func (vm *VM) limitBigInts() {
	vm.wrapAll(vm.global("BigInt"), before(func(in goja.FunctionCall) {
		vm.checkSize(count(in.Argument(0)), maxBytes, "bits")
	}), "asIntN", "asUintN")
}

func (vm *VM) itemsOfThis(in goja.FunctionCall) { vm.checkItems(lengthOf(in.This)) }

func (vm *VM) itemsOfArgument(i int) guard {
	return before(func(in goja.FunctionCall) { vm.checkItems(lengthOf(in.Argument(i))) })
}

// onString makes a guard for a method of strings, whose check finds this converted.
func (vm *VM) onString(check func(s goja.String, in goja.FunctionCall)) guard {
	return func(inner native) native {
		return func(in goja.FunctionCall) goja.Value {
			if !nullish(in.This) {
				s := vm.str(in.This)
				in.This = s
				check(s, in)
			}
			return inner(in)
		}
	}
}

func (vm *VM) limitStrings() {
	text := vm.prototype("String")
	vm.wrap(text, "repeat", vm.onString(func(s goja.String, in goja.FunctionCall) { vm.checkString(lengthOf(s) * count(in.Argument(0))) }))
	vm.wrapAll(text, before(func(in goja.FunctionCall) {
		if filler := in.Argument(1); !goja.IsString(filler) || lengthOf(filler) > 0 {
			vm.checkString(count(in.Argument(0)))
		}
	}), "padStart", "padEnd")
	vm.wrap(text, "concat", vm.onString(func(s goja.String, in goja.FunctionCall) {
		total := lengthOf(s)
		for _, part := range in.Arguments {
			total += lengthOf(part)
		}
		vm.checkString(total)
	}))
	vm.wrap(text, "split", vm.onString(func(s goja.String, in goja.FunctionCall) {
		if by := in.Argument(0); s.Length() > maxItems && goja.IsString(by) {
			vm.checkItems(float64(strings.Count(s.String(), by.String())))
		}
	}))
	vm.wrap(text, "replace", vm.guardReplace(false))
	vm.wrap(text, "replaceAll", vm.guardReplace(true))
	vm.wrap(vm.global("String"), "raw", before(func(in goja.FunctionCall) {
		vm.checkItems(lengthOf(in.Argument(0).ToObject(vm.rt).Get("raw")))
	}))
}

// guardReplace adds up what goes into the string. all says that a string is looked for more than once.
func (vm *VM) guardReplace(all bool) guard {
	return func(replace native) native {
		return func(in goja.FunctionCall) goja.Value {
			pattern, isObject := in.Argument(0).(*goja.Object)
			total := 0.0
			if fn := direct(in.Argument(1)); fn != nil {
				if isObject && pattern.ClassName() != "RegExp" {
					return replace(in)
				}
				return replace(withArgument(in, 1, vm.rt.ToValue(func(match goja.FunctionCall) goja.Value {
					piece := vm.str(fn(match))
					total += lengthOf(piece)
					vm.checkString(total)
					return piece
				})))
			}
			template, ok := in.Argument(1).(goja.String)
			if !ok {
				return replace(in)
			}
			text, whole := template.String(), lengthOf(in.This)
			fixed := lengthOf(template) + whole*float64(strings.Count(text, "$`")+strings.Count(text, "$'"))
			copies := float64(strings.Count(text, "$"))
			if (whole+1)*fixed+whole*copies <= maxString {
				return replace(in)
			}
			// It may be too much, so count the matches in a dry run.
			if isObject && !all && !truthy(pattern.Get("global")) {
				vm.checkString(fixed + whole*max(copies-1, 0))
				return replace(in)
			}
			replace(withArgument(in, 1, vm.rt.ToValue(func(match goja.FunctionCall) goja.Value {
				total += fixed + copies*lengthOf(match.Argument(0))
				vm.checkString(total)
				return vm.rt.ToValue("")
			})))
			return replace(in)
		}
	}
}

func (vm *VM) limitArrays() {
	array := vm.prototype("Array")
	vm.wrapAll(array, before(vm.itemsOfThis), "fill", "sort", "toSorted", "toReversed", "toSpliced", "with", "keys", "entries")
	vm.wrap(array, "flat", vm.guardFlat)
	vm.wrap(array, "concat", before(func(in goja.FunctionCall) {
		total := lengthOf(in.This)
		for _, part := range in.Arguments {
			if o, ok := vm.asArray(part); ok {
				total += lengthOf(o)
			}
		}
		vm.checkItems(total)
	}))
	vm.wrap(array, "flatMap", func(inner native) native {
		return func(in goja.FunctionCall) goja.Value {
			vm.itemsOfThis(in)
			fn, total := direct(in.Argument(0)), 0.0
			if fn == nil {
				return inner(in)
			}
			return inner(withArgument(in, 0, vm.rt.ToValue(func(item goja.FunctionCall) goja.Value {
				v := fn(item)
				if o, ok := vm.asArray(v); ok {
					total += lengthOf(o)
					vm.checkItems(total)
				}
				return v
			})))
		}
	})
	vm.wrap(vm.global("Array"), "from", vm.itemsOfArgument(0))
	vm.wrapAll(vm.global("Object"), before(func(in goja.FunctionCall) {
		if _, sparse := vm.asArray(in.Argument(0)); !sparse {
			vm.checkIndexed(in.Argument(0))
		}
	}), "keys", "values", "entries")
}

// scans are the methods that visit each place of an array, holes too. No interrupt is seen meanwhile.
const scans = "copyWithin every filter find findIndex findLast findLastIndex forEach includes indexOf lastIndexOf " +
	"reduce reduceRight reverse shift some splice unshift"

func (vm *VM) limitScans() {
	array := vm.prototype("Array")
	vm.wrap(array, "map", before(vm.itemsOfThis))
	vm.wrapAll(array, before(func(in goja.FunctionCall) { vm.checkSize(lengthOf(in.This), maxScan, "items") }), strings.Fields(scans)...)
	vm.wrap(array, "slice", before(func(in goja.FunctionCall) {
		n := lengthOf(in.This)
		if n <= maxScan {
			return
		}
		place := func(v goja.Value, otherwise float64) float64 {
			switch i := float64(v.ToInteger()); {
			case goja.IsUndefined(v):
				return otherwise
			case i < 0:
				return max(n+i, 0)
			default:
				return min(i, n)
			}
		}
		vm.checkSize(place(in.Argument(1), n)-place(in.Argument(0), 0), maxScan, "items")
	}))
}

func (vm *VM) limitArguments() {
	var appliers []goja.Value
	// A list of arguments can hold itself, and the function that applies it.
	applied := func(i int) guard {
		return func(inner native) native {
			deep := vm.counted(inner)
			return func(in goja.FunctionCall) goja.Value {
				vm.checkItems(lengthOf(in.Argument(i)))
				if slices.Contains(appliers, in.This) || slices.Contains(appliers, in.Argument(0)) {
					return deep(in)
				}
				return inner(in)
			}
		}
	}
	functions, reflection := vm.prototype("Function"), vm.global("Reflect")
	vm.wrap(functions, "apply", applied(1))
	vm.wrap(reflection, "apply", applied(2))
	vm.wrap(reflection, "construct", vm.itemsOfArgument(1))
	appliers = []goja.Value{functions.Get("apply"), reflection.Get("apply")}
}

func (vm *VM) limitBuffers() {
	shared := false
	install := func(name string) {
		width := 1.0
		if each := vm.global(name).Get("BYTES_PER_ELEMENT"); each != nil {
			width = each.ToFloat()
		}
		vm.wrapConstructor(name, func(in goja.FunctionCall) goja.Value {
			n := in.Argument(0)
			if _, ok := n.(*goja.Object); ok && name != "ArrayBuffer" {
				vm.checkSize(lengthOf(n)*width, maxBytes, "bytes")
			} else {
				vm.checkSize(count(n)*width, maxBytes, "bytes")
			}
			return nil
		}, nil)
		if name == "ArrayBuffer" {
			vm.wrapAll(vm.prototype(name), before(func(in goja.FunctionCall) {
				vm.checkSize(count(in.Argument(0)), maxBytes, "bytes")
			}), "transfer", "transferToFixedLength")
		} else if !shared {
			shared = true
			vm.global("ArrayBuffer") // the buffer of any typed array leads to it
			typed := vm.prototype(name).Prototype()
			vm.wrapAll(typed, before(vm.itemsOfThis), "keys", "values", "entries")
			_ = typed.SetSymbol(goja.SymIterator, typed.Get("values"))
			vm.wrap(typed, "join", instead(vm.join))
			vm.wrap(typed, "toLocaleString", instead(vm.joinForLocale))
		}
	}
	vm.lazily("ArrayBuffer", install)
	for _, kind := range []string{"Int8", "Uint8", "Uint8Clamped", "Int16", "Uint16", "Int32", "Uint32", "Float16", "Float32", "Float64", "BigInt64", "BigUint64"} {
		vm.lazily(kind+"Array", install)
	}
}
