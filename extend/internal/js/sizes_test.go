package js_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/extend/internal/js"
)

// Each script runs in a new VM, so it also shows that naming a built-in is enough to have it guarded.
func TestHugeValuesAreRangeErrors(t *testing.T) {
	// full is as long as a string may be. It takes no memory until something reads it.
	const big = `var s = "x"; for (let i = 0; i < 15; i++) s += s; var full = s; for (let i = 0; i < 13; i++) full += full; var many = [s, full];`
	for _, script := range []string{
		`"-".repeat(1e12)`, `"-".repeat("1e10")`, `"7".padStart(1e12, "0")`, `"7".padEnd(1e10)`, `"-"["rep" + "eat"](1e12)`,
		`String.raw({raw: {length: 1e12}})`, big + `"".concat(...many)`, big + `s.replaceAll("x", s)`, big + "s.replace(/x/g, '$`')",
		big + `"xx".replace(/x/g, (_, i) => many[i])`, big + `many.join()`, big + `Array(1e4).join(s)`, big + `JSON.stringify(many)`,
		big + `full + s`, big + `[...full]`, `"x".repeat(4e7).split("")`,
		`Array(4e9).fill(0)`, `Array(4e9).join("-")`, `"" + Array(4e9)`, `Array(4e9).toLocaleString()`, `Array(4e9)`,
		`Array(4e9).sort()`, `Array(4e9).toSorted()`, `Array(4e9).toReversed()`, `Array(4e9).toSpliced(0, 0)`, `Array(4e9).with(0, 1)`,
		`[].concat(Array(4e9))`, `[Array(4e9)].flat()`, `[1].flatMap(() => Array(4e9))`, `var a = []; a.length = 4e9; a.fill(1)`,
		`Array.from({length: 4e9})`, `Array.from({length: 4e9}, (_, i) => i)`, `[...Array(4e9)]`, `[...Array(4e9).keys()]`, `new Set(Array(4e9))`,
		`Array(4e9).map(x => x)`, `Array(4e9).indexOf(1)`, `Array(4e9).slice(-3e9)`, `[].reverse.call({length: 1e12})`,
		`Math.max(...Array(4e9))`, `Array.apply(null, {length: 4e9})`, `Reflect.apply(Array, null, {length: 4e9})`, `Reflect.construct(Array, {length: 4e9})`,
		`new ArrayBuffer(1e12)`, `new ArrayBuffer(1).transfer(1e12)`, `new Uint8Array(1e12)`, `new Float64Array(1e9)`, `new Int32Array({length: 1e12})`,
		`Uint8Array.from({length: 1e12})`, `new (new Uint8Array(1).buffer.constructor)(1e12)`, `new (class extends Uint16Array {})(1e12)`,
		`[...new Uint8Array(4e7)]`, `Object.entries(new Uint8Array(4e7))`, `new Uint8Array(4e7)`, `BigInt.asUintN(1e13, -1n)`,
	} {
		if name, err := onEmbedded(t, script); name != "RangeError" || !errors.Is(err, js.ErrTooLarge) {
			t.Errorf("%s: got %.100s, %v", strings.TrimPrefix(script, big), name, err)
		}
	}
}

func TestCyclicValuesAreRangeErrors(t *testing.T) {
	for _, script := range []string{
		`var a = []; a.push(a, a); a.flat(1e3 + 1)`,
		`var c = {}; c.c = c; JSON.parse("[1, 2]", function (k, v) { this[1] = c; return v })`,
		`var o = {}; Object.setPrototypeOf(o, new Proxy(o, {})); o.x`,
		`var o = {}; o.__proto__ = Object.create(new Proxy(o, {})); o.x`,
		`var h = {}, p = new Proxy({}, h); Reflect.setPrototypeOf(h, p); p.x`,
		`var f = isNaN.apply, a = [f]; a.push(a); f.apply(f, a)`,
		`var a = [Reflect.apply, null]; a.push(a); Reflect.apply(...a)`,
		`var r = /a/; Object.defineProperty(r, "source", {value: r}); "" + r`,
	} {
		if name, err := onEmbedded(t, script); name != "RangeError" {
			t.Errorf("%s: got %.100s, %v", script, name, err)
		}
	}
}
