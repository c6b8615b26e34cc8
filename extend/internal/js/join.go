package js

import (
	"slices"
	"strconv"

	"github.com/dop251/goja"
)

func (vm *VM) join(in goja.FunctionCall) goja.Value {
	separator := in.Argument(0)
	if goja.IsUndefined(separator) {
		separator = vm.rt.ToValue(",")
	}
	return vm.joinWith(in.This, vm.str(separator), vm.str)
}

// joinForLocale hands its arguments to each item, which goja does not.
func (vm *VM) joinForLocale(in goja.FunctionCall) goja.Value {
	return vm.joinWith(in.This, vm.str(vm.rt.ToValue(",")), func(item goja.Value) goja.String {
		format := direct(item.ToObject(vm.rt).Get("toLocaleString"))
		if format == nil {
			panic(vm.rt.NewTypeError("toLocaleString is not a function"))
		}
		return vm.str(invoke(format, item, in.Argument(0), in.Argument(1)))
	})
}

// joinWith takes the place of goja's own loop, because the size is known only item by item.
func (vm *VM) joinWith(list goja.Value, separator goja.String, spell func(goja.Value) goja.String) goja.Value {
	var out goja.StringBuilder
	o, w := list.ToObject(vm.rt), &vm.walks
	if slices.Contains(w.joining, o) {
		return out.String()
	}
	w.joining = append(w.joining, o)
	defer func() { w.joining = slices.Delete(w.joining, len(w.joining)-1, len(w.joining)) }()
	vm.checkDepth(len(w.joining))

	n := lengthOf(o)
	total := (n - 1) * lengthOf(separator)
	vm.checkItems(n)
	vm.checkString(total)
	for i := range int(n) {
		if i > 0 {
			out.WriteString(separator)
		}
		if item := o.Get(strconv.Itoa(i)); !nullish(item) {
			piece := spell(item)
			total += lengthOf(piece)
			vm.checkString(total)
			out.WriteString(piece)
		}
	}
	return out.String()
}
