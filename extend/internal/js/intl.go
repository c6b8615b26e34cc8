package js

import (
	"errors"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/dop251/goja"
)

var testsForIntl = regexp.MustCompile(`typeof\s*\(?(\w+\.)?Intl\b`)

// addIntl adds a part of Intl, if source names it. A script that asks whether there is an Intl
// gets none: it has a way to do without, and would take a part for the whole.
func (vm *VM) addIntl(source string) {
	if !strings.Contains(source, "Intl") || vm.rt.Get("Intl") != nil || testsForIntl.MatchString(source) {
		return
	}
	rt := vm.rt
	made := func(fn native) goja.Value { return rt.ToValue(fn) }
	makers := rt.NewObject()
	_ = makers.Set("Collator", func(in goja.FunctionCall) goja.Value {
		compare := vm.collator(vm.request(in, 0))
		return made(func(in goja.FunctionCall) goja.Value {
			return rt.ToValue(compare(vm.str(in.Argument(0)).String(), vm.str(in.Argument(1)).String()))
		})
	})
	_ = makers.Set("NumberFormat", func(in goja.FunctionCall) goja.Value {
		format := vm.numberFormat(vm.request(in, 0))
		return made(func(in goja.FunctionCall) goja.Value {
			v := in.Argument(0)
			if goja.IsString(v) && len(strings.Join(digitRun.FindAllString(v.String(), -1), "")) > 15 {
				vm.throwLacking("a format for a string of more than 15 digits", "make a number or a BigInt of it")
			}
			return rt.ToValue(format(v))
		})
	})
	_ = makers.Set("DateTimeFormat", func(in goja.FunctionCall) goja.Value {
		format := vm.dateFormat(vm.request(in, 0), wantsAny)
		return made(func(in goja.FunctionCall) goja.Value {
			ms := float64(time.Now().UnixMilli())
			if !goja.IsUndefined(in.Argument(0)) {
				ms = in.Argument(0).ToFloat()
			}
			if math.IsNaN(ms) || math.Abs(ms) > 8.64e15 {
				vm.throwRange(errors.New("Invalid time value")) //nolint:staticcheck // as Node.js words it
			}
			return rt.ToValue(format(ms))
		})
	})
	lack := made(func(in goja.FunctionCall) goja.Value {
		vm.throwLacking(in.Argument(0).String(), "do without it")
		return nil
	})
	define(rt.GlobalObject(), "Intl", invoke(vm.evaluate(intl), goja.Undefined(), makers, lack,
		rt.ToValue(strings.Fields(intlAbsent)), rt.ToValue(strings.Fields(intlAbsentMethods))))
}

const (
	intlAbsent        = "DisplayNames DurationFormat ListFormat Locale PluralRules RelativeTimeFormat Segmenter getCanonicalLocales supportedValuesOf"
	intlAbsentMethods = "formatToParts formatRange formatRangeToParts resolvedOptions supportedLocalesOf"
)

var intl = goja.MustCompile(HostFile, `(makers, lack, absent, absentMethods) => {
	const Intl = {[Symbol.toStringTag]: "Intl"}
	const define = (o, name, value) => Object.defineProperty(o, name, {value, writable: true, configurable: true})
	for (const name of absent) define(Intl, name, function () { lack("Intl." + name) })
	for (const name in makers) {
		function Made(locales, options) {
			const self = new.target ? this : Object.create(Made.prototype)
			return define(self, name == "Collator" ? "compare" : "format", makers[name](locales, options))
		}
		for (const method of absentMethods) {
			define(method == "supportedLocalesOf" ? Made : Made.prototype, method, () => lack(method + " of Intl." + name))
		}
		define(Intl, name, define(Made, "name", name))
	}
	return Intl
}`, true)
