package js

import (
	"fmt"
	"math"
	"regexp"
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

// limitPatterns guards the functions that make an expression of a string, and a string of an expression.
func (vm *VM) limitPatterns() {
	check := func(in goja.FunctionCall) {
		if pattern := in.Argument(0); goja.IsString(pattern) && strings.Count(pattern.String(), "(") > maxGroups {
			vm.throwRange(fmt.Errorf("%w: a pattern has more than %d groups", ErrNesting, maxGroups))
		}
	}
	vm.wrapAll(vm.prototype("String"), before(check), "match", "matchAll", "search")
	vm.wrap(vm.prototype("RegExp"), "compile", before(check))
	vm.wrap(vm.prototype("RegExp"), "toString", func(inner native) native { return vm.counted(vm.fixSlashes(inner)) })
	vm.wrapAccessor(vm.prototype("RegExp"), "source", "get", vm.fixSlashes)
	var made *goja.Object
	made = vm.wrapConstructor("RegExp", func(in goja.FunctionCall) goja.Value { check(in); return nil }, func(inner native) native {
		return func(in goja.FunctionCall) goja.Value {
			if o, ok := in.Argument(0).(*goja.Object); ok && goja.IsUndefined(in.Argument(1)) && o.Get("constructor") == made {
				return o
			}
			check(in)
			return inner(in)
		}
	})
}

// fixSlashes guards a function that spells a pattern: goja writes a bare slash as \u002f.
func (vm *VM) fixSlashes(inner native) native {
	return func(in goja.FunctionCall) goja.Value {
		v := inner(in)
		rest := v.String()
		if !strings.Contains(rest, `\u002f`) {
			return v
		}
		var out strings.Builder
		for inClass := false; rest != ""; {
			n := 1
			switch {
			case strings.HasPrefix(rest, `\u002f`):
				if !inClass {
					out.WriteByte('\\')
				}
				rest = "/" + rest[6:]
			case rest[0] == '\\':
				n = min(2, len(rest))
			case rest[0] == '[' || rest[0] == ']':
				inClass = rest[0] == '['
			}
			out.WriteString(rest[:n])
			rest = rest[n:]
		}
		return vm.rt.ToValue(out.String())
	}
}

var namesLastMatch = regexp.MustCompile(`\.\s*\$[1-9_]|\[\s*["'\x60]\$|RegExp\s*(\[|\.\s*input)|lastMatch|lastParen|leftContext|rightContext`)

// trackMatches adds RegExp.$1 and its kin, if source may use them. That takes all matching off goja's fast path.
func (vm *VM) trackMatches(source string) {
	if vm.supplied.lastMatch || !strings.Contains(source, "RegExp") || !namesLastMatch.MatchString(source) {
		return
	}
	vm.supplied.lastMatch = true
	byScript := func(goja.FunctionCall) goja.Value {
		for _, frame := range vm.rt.CaptureCallStack(6, nil) {
			if name := frame.Position().Filename; name != "" && frame.FuncName() != "exec" {
				return vm.rt.ToValue(name != HostFile)
			}
		}
		return vm.rt.ToValue(true)
	}
	invoke(vm.evaluate(lastMatch), goja.Undefined(), vm.rt.ToValue(byScript))
}

var lastMatch = goja.MustCompile(HostFile, `byScript => {
	const real = RegExp.prototype.exec
	let groups = [""], input = "", index = 0
	RegExp.prototype.exec = function exec(text) {
		const found = real.call(this, text)
		if (found && byScript()) groups = found.slice(), input = found.input, index = found.index
		return found
	}
	const add = (get, ...names) => names.forEach(name => Object.defineProperty(RegExp, name, {get, set() {}, configurable: true}))
	for (let i = 1; i <= 9; i++) add(() => groups[i] ?? "", "$" + i)
	add(() => input, "input", "$_")
	add(() => groups[0], "lastMatch", "$&")
	add(() => groups.slice(1).pop() ?? "", "lastParen", "$+")
	add(() => input.slice(0, index), "leftContext", "$\x60")
	add(() => input.slice(index + groups[0].length), "rightContext", "$'")
}`, true)
