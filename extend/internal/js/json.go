package js

import (
	"encoding/json"
	"fmt"

	"github.com/dop251/goja"
)

// MaxNesting is how many arrays and objects may lie inside one another, in JSON and in the
// built-in functions that walk a value.
const MaxNesting = 1000

// Parse (on the loop) makes a value of JSON. No bytes at all give undefined, and an integer that a number would round gives a BigInt.
func (vm *VM) Parse(data []byte) (goja.Value, error) {
	if len(data) == 0 {
		return goja.Undefined(), nil
	}
	v, err := vm.parseExact(string(data))
	return v, vm.Explain(err)
}

// ParseText is Parse for a Go function that the script calls. It throws as JSON.parse does.
func (vm *VM) ParseText(text string) goja.Value { return must(vm.parseExact(text)) }

// Stringify (on the loop) returns v as JSON.stringify has it: nil for undefined or a function. A BigInt is its digits.
func (vm *VM) Stringify(v goja.Value) (json.RawMessage, error) {
	if v == nil || goja.IsUndefined(v) {
		return nil, nil
	}
	out, err := vm.stringifyExact(v, goja.Undefined(), goja.Undefined())
	if err != nil || goja.IsUndefined(out) {
		return nil, vm.Explain(err)
	}
	return json.RawMessage(out.String()), nil
}

// CheckNesting returns [ErrNesting] if JSON text nests deeper than [MaxNesting]. It checks nothing else.
func CheckNesting[T ~string | ~[]byte](data T) error {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '[' || c == '{':
			if depth++; depth > MaxNesting {
				return errNesting
			}
		case c == ']' || c == '}':
			depth--
		}
	}
	return nil
}

var errNesting = fmt.Errorf("%w: more than %d levels", ErrNesting, MaxNesting)
