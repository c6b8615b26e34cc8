package js

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"
	"github.com/dop251/goja"
)

const (
	// RegexpLimit bounds one match of a regular expression, which then throws a RangeError.
	RegexpLimit = time.Second
	// maxGroups bounds the recursion of compiling a pattern, which may have come from outside.
	maxGroups = 10_000
)

// An interrupt cannot stop a match, and goja has no setting for its expressions. regexp2 has only
// this variable, which is safe to write only before any goroutine reads it.
func init() {
	if regexp2.DefaultMatchTimeout == math.MaxInt64 {
		regexp2.DefaultMatchTimeout = RegexpLimit
	}
}

// limitPatterns guards the functions that make an expression of a string.
func (vm *VM) limitPatterns() {
	rt := vm.rt
	check := func(args []goja.Value) {
		if len(args) > 0 && goja.IsString(args[0]) && strings.Count(args[0].String(), "(") > maxGroups {
			panic(vm.blame(must(rt.New(vm.rangeErrorType)), fmt.Errorf("%w: a pattern has more than %d groups", ErrNesting, maxGroups)))
		}
	}
	checked := func(inner native) native {
		return func(in goja.FunctionCall) goja.Value { check(in.Arguments); return inner(in) }
	}
	for _, name := range []string{"match", "matchAll", "search"} {
		vm.wrap(vm.prototype("String"), name, checked)
	}
	vm.wrap(vm.prototype("RegExp"), "compile", checked)
	must(function(must(rt.RunProgram(guardRegExp)))(nil, rt.Get("RegExp"),
		rt.ToValue(func(in goja.FunctionCall) goja.Value { check(in.Arguments); return nil })))
}

// A Proxy would be shorter, but goja refuses one on the right of instanceof.
var guardRegExp = goja.MustCompile(HostFile, `(Real, check) => {
	const construct = Reflect.construct
	function RegExp(pattern, flags) {
		if (!new.target && flags === undefined && pattern?.constructor === RegExp) return pattern
		check(pattern)
		return construct(Real, [pattern, flags], new.target ?? RegExp)
	}
	Object.defineProperties(RegExp, Object.getOwnPropertyDescriptors(Real))
	globalThis.RegExp = Real.prototype.constructor = RegExp
}`, true)
