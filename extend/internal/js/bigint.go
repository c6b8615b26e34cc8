package js

import (
	"crypto/rand"
	"encoding/json"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/dop251/goja"
	"github.com/samber/lo"
)

// goja's JSON has no way to read or write a number's own digits. So those of a large integer go through it
// as a string behind a mark. That is random, and data cannot imitate it.

// safeDigits is how many digits any number can hold.
const safeDigits = 15

// jsonToken is a string or a number of JSON.
var jsonToken = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*`)

func (vm *VM) parseExact(text string) (goja.Value, error) {
	if !hasLongDigits(text) {
		return vm.parse(nil, vm.rt.ToValue(text))
	}
	mark := rand.Text()
	marked := jsonToken.ReplaceAllStringFunc(text, func(t string) string { return lo.Ternary(rounds(t), `"`+mark+t+`"`, t) })
	if len(marked) == len(text) || !json.Valid([]byte(text)) {
		return vm.parse(nil, vm.rt.ToValue(text))
	}
	return vm.parse(nil, vm.rt.ToValue(marked), vm.rt.ToValue(func(in goja.FunctionCall) goja.Value {
		if value := in.Argument(1); !goja.IsString(value) || !strings.HasPrefix(value.String(), mark) {
			return value
		}
		n, _ := new(big.Int).SetString(in.Argument(1).String()[len(mark):], 10)
		return vm.rt.ToValue(n)
	}))
}

func hasLongDigits(text string) bool {
	run := 0
	for i := 0; i < len(text) && run <= safeDigits; i++ {
		run = lo.Ternary(text[i] >= '0' && text[i] <= '9', run+1, 0)
	}
	return run > safeDigits
}

// rounds reports whether a token is an integer that would be written with other digits once it had been a number.
// One that is longer than any ID stays a number, as a BigInt of it is slow to make.
func rounds(t string) bool {
	if len(t) <= safeDigits || len(t) > 1000 || strings.ContainsAny(t, `".eE`) {
		return false
	}
	f, _ := strconv.ParseFloat(t, 64) // out of range gives infinity
	return strconv.FormatFloat(f, 'f', -1, 64) != t || math.Abs(f) >= 1e21
}

func (vm *VM) stringifyExact(value, replacer, space goja.Value) (goja.Value, error) {
	own := function(replacer)
	if _, listed := replacer.(*goja.Object); listed && own == nil {
		return vm.stringify(nil, value, replacer, space)
	}
	var mark string
	out, err := vm.stringify(nil, value, vm.rt.ToValue(func(in goja.FunctionCall) goja.Value {
		v := in.Argument(1)
		if own != nil {
			v = must(own(in.This, in.Arguments...))
		}
		if !goja.IsBigInt(v) {
			return v
		} else if mark == "" {
			mark = rand.Text()
		}
		return vm.rt.ToValue(mark + v.String() + mark)
	}), space)
	if err != nil || mark == "" {
		return out, err
	}
	return vm.rt.ToValue(strings.NewReplacer(`"`+mark, "", mark+`"`, "").Replace(out.String())), nil
}

// StringifyBigInts (on the loop) has JSON.stringify write a BigInt as its digits, where it would throw.
// A script that passes on what [VM.Parse] gave it then need not know of them.
func (vm *VM) StringifyBigInts() {
	_ = vm.rt.Get("JSON").ToObject(vm.rt).Set("stringify", func(in goja.FunctionCall) goja.Value { // it is writable
		return must(vm.stringifyExact(in.Argument(0), in.Argument(1), in.Argument(2)))
	})
}
