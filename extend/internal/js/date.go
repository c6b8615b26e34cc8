package js

import (
	"math"
	"strings"
	"time"

	"github.com/dop251/goja"
)

// fixDates has Date read strings as Node.js does, and agree with it about the hours that a change
// of the clocks skips or repeats.
func (vm *VM) fixDates(string) {
	rt, old, proto := vm.rt, vm.global("Date"), vm.prototype("Date")
	method := func(name string) native { return direct(proto.Get(name)) }
	utc, getTime, setTime := direct(old.Get("UTC")), method("getTime"), method("setTime")

	vm.wrap(old, "parse", instead(func(in goja.FunctionCall) goja.Value { return rt.ToValue(parseDate(vm.str(in.Argument(0)).String())) }))
	vm.wrapConstructor("Date", func(in goja.FunctionCall) goja.Value {
		if len(in.Arguments) > 1 {
			return rt.ToValue(fromLocal(utc(in).ToFloat()))
		}
		v := in.Argument(0)
		if o, ok := v.(*goja.Object); ok && o.ClassName() != "Date" {
			v = vm.primitive(o)
		}
		if goja.IsString(v) {
			return rt.ToValue(parseDate(v.String()))
		}
		return v
	}, vm.nameUTC)
	vm.wrapAll(proto, vm.nameUTC, "toString", "toTimeString")

	for _, field := range []string{"FullYear", "Month", "Date", "Hours", "Minutes", "Seconds", "Milliseconds"} {
		setUTC := method("setUTC" + field)
		vm.wrap(proto, "set"+field, instead(func(in goja.FunctionCall) goja.Value {
			ms := invoke(getTime, in.This).ToFloat()
			wall := must(rt.New(old, rt.ToValue(ms+offsetAt(ms))))
			return invoke(setTime, in.This, rt.ToValue(fromLocal(invoke(setUTC, wall, in.Arguments...).ToFloat())))
		}))
	}
	for _, m := range []struct {
		name  string
		wants dateWants
	}{{"toLocaleString", wantsBoth}, {"toLocaleDateString", wantsDate}, {"toLocaleTimeString", wantsTime}} {
		vm.wrap(proto, m.name, instead(func(in goja.FunctionCall) goja.Value {
			ms := invoke(getTime, in.This).ToFloat()
			if math.IsNaN(ms) {
				return rt.ToValue("Invalid Date")
			}
			return rt.ToValue(vm.dateFormat(vm.request(in, 0), m.wants)(ms))
		}))
	}
}

// primitive converts as the + operator does, for which goja has no function.
func (vm *VM) primitive(o *goja.Object) goja.Value {
	if convert := direct(o.GetSymbol(goja.SymToPrimitive)); convert != nil {
		return invoke(convert, o, vm.rt.ToValue("default"))
	}
	if valueOf := direct(o.Get("valueOf")); valueOf != nil {
		v := invoke(valueOf, o)
		if _, ok := v.(*goja.Object); !ok {
			return v
		}
	}
	return o.ToString()
}

func (vm *VM) nameUTC(inner native) native {
	return func(in goja.FunctionCall) goja.Value {
		return vm.rt.ToValue(strings.Replace(inner(in).String(), "(UTC)", "(Coordinated Universal Time)", 1))
	}
}

// offsetAt is how far the local clock is ahead at an instant. Both are in milliseconds.
func offsetAt(ms float64) float64 {
	if math.IsNaN(ms) {
		return 0
	}
	_, seconds := time.UnixMilli(int64(ms)).Zone()
	return float64(seconds) * 1000
}

// fromLocal finds the instant at which the local clock shows wall. For a time that is skipped or
// repeated it takes the offset from before the change; time.Date may take either.
func fromLocal(wall float64) float64 {
	const day = 24 * 60 * 60 * 1000
	early, late := offsetAt(wall-day), offsetAt(wall+day)
	if offsetAt(wall-early) != early && offsetAt(wall-late) == late {
		return wall - late
	}
	return wall - early
}
