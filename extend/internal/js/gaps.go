package js

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/dop251/goja"
	"github.com/dop251/goja/ast"
)

// fixLog10 rounds the logarithm of a power of ten. Go's can be a little short, which loses a digit in Math.floor.
func (vm *VM) fixLog10() {
	vm.wrap(vm.global("Math"), "log10", instead(func(in goja.FunctionCall) goja.Value {
		x := in.Argument(0).ToFloat()
		log := math.Log10(x)
		if whole := math.Round(log); math.Abs(log-whole) < 1e-9 {
			if power, _ := strconv.ParseFloat("1e"+strconv.Itoa(int(whole)), 64); power == x {
				log = whole
			}
		}
		return vm.rt.ToValue(log)
	}))
}

func (vm *VM) addCaptureStackTrace() {
	define(vm.global("Error"), "captureStackTrace", vm.rt.ToValue(func(in goja.FunctionCall) goja.Value {
		if o := in.Argument(0).ToObject(vm.rt); o.ClassName() != "Error" { // an error has its stack already
			define(o, "stack", vm.newError().Get("stack"))
		}
		return goja.Undefined()
	}))
}

// hasLoneSurrogate tells whether valid JSON escapes half of a pair, which goja would read as U+FFFD.
func hasLoneSurrogate(json string) bool {
	unit := func(s string) rune {
		if !strings.HasPrefix(s, `\u`) {
			return 0
		}
		n, _ := strconv.ParseUint(s[2:6], 16, 16)
		return rune(n)
	}
	for {
		i := strings.IndexByte(json, '\\')
		if i < 0 {
			return false
		}
		first := unit(json[i:])
		if !utf16.IsSurrogate(first) {
			json = json[i+2:]
			continue
		}
		if utf16.DecodeRune(first, unit(json[i+6:])) == '\uFFFD' {
			return true
		}
		json = json[i+12:]
	}
}

// evalJSON reads JSON that is known to be valid with the parser of JavaScript.
func (vm *VM) evalJSON(json string) goja.Value {
	tree, err := parse(HostFile, "("+json+")")
	if err != nil {
		vm.Throw(err)
	}
	inspect(tree, func(node any) bool {
		if property, ok := node.(*ast.PropertyKeyed); ok {
			property.Computed = true // or "__proto__" would set the prototype
		}
		return true
	})
	return must(vm.runTree(HostFile, tree))
}
