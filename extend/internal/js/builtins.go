package js

import "github.com/dop251/goja"

// HostFile is the name to give the host's own JavaScript: the places in errors leave it out.
const HostFile = "<tenon>"

var prelude = goja.MustCompile(HostFile, `(body, report) => ({
	enter() { body() },
	async settle(value, fulfil, reject) {
		try { value = await value } catch (e) { return reject(e) }
		fulfil(value)
	},
	queueMicrotask(fn) {
		if (typeof fn !== "function") throw new TypeError("queueMicrotask needs a function");
		(async () => { await 0; try { fn() } catch (e) { report(e) } })()
	},
})`, true)

// builtins are taken before any script can replace them.
type builtins struct {
	enter, settle, parse, stringify goja.Callable
	isArray                         native
	errorType, rangeErrorType       goja.Value
	cause                           *goja.Symbol // the key under which a thrown error keeps its Go error
}

func (vm *VM) keepBuiltins() {
	rt := vm.rt
	own := must(function(must(rt.RunProgram(prelude)))(nil,
		rt.ToValue(func(goja.FunctionCall) goja.Value { vm.body(); return nil }),
		rt.ToValue(func(in goja.FunctionCall) goja.Value { vm.opts.OnError(vm.ErrorOf(in.Argument(0))); return nil }),
	)).ToObject(rt)
	vm.enter, vm.settle = function(own.Get("enter")), function(own.Get("settle"))
	vm.errorType, vm.rangeErrorType, vm.cause = rt.Get("Error"), rt.Get("RangeError"), goja.NewSymbol("cause")
	vm.isArray = direct(vm.global("Array").Get("isArray"))
	_ = rt.Set("queueMicrotask", own.Get("queueMicrotask"))
}

func function(v goja.Value) goja.Callable {
	fn, _ := goja.AssertFunction(v)
	return fn
}

// must passes on what goja threw.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
