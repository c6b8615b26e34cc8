package js

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dop251/goja"
	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

// locales keeps what is costly to make, for a loop that asks for the same again and again.
type locales struct {
	tags      memo[string, language.Tag]
	zones     memo[string, *time.Location]
	symbols   memo[numberStyle, numberSymbols]
	collators memo[collation, func(a, b string) int]
}

// memo remembers a few answers.
type memo[K comparable, V any] map[K]V

func (m *memo[K, V]) get(key K, compute func() V) V {
	v, ok := (*m)[key]
	if !ok {
		v = compute()
		if *m == nil || len(*m) >= 32 {
			*m = memo[K, V]{}
		}
		(*m)[key] = v
	}
	return v
}

// request is the locale and the options of one call.
type request struct {
	vm      *VM
	tag     language.Tag
	options *goja.Object // or nil
}

// request reads the argument at index i, and the next.
func (vm *VM) request(in goja.FunctionCall, i int) request {
	r, locale := request{vm: vm}, in.Argument(i)
	if !goja.IsUndefined(in.Argument(i + 1)) {
		r.options = in.Argument(i + 1).ToObject(vm.rt)
	}
	if !goja.IsString(locale) && !goja.IsUndefined(locale) {
		locale = locale.ToObject(vm.rt).Get("0") // of a list, the first decides
	}
	name := text(locale)
	if nullish(locale) || name == "default" {
		name = hostLocale()
	}
	r.tag = vm.locales.tags.get(name, func() language.Tag {
		tag, err := language.Parse(name)
		if err != nil || strings.Contains(name, "_") || len(tag.Extensions()) > 0 {
			vm.throwLacking(fmt.Sprintf("the locale %.40q", name), `name one such as "en-US"`)
		}
		return tag
	})
	return r
}

// hostLocale is the default, from the variables that Node.js reads.
func hostLocale() string {
	name := cmp.Or(os.Getenv("LC_ALL"), os.Getenv("LC_MESSAGES"), os.Getenv("LANG"))
	if i := strings.IndexAny(name, ".@"); i >= 0 {
		name = name[:i]
	}
	if name == "" || name == "C" || name == "POSIX" {
		return "en-US"
	}
	return strings.ReplaceAll(name, "_", "-")
}

// among tells whether the locale is in a list. A language stands for its main region too: de for de-DE.
func (r request) among(list string) bool {
	base, _ := r.tag.Base()
	region, _ := language.Make(base.String()).Region()
	name := r.tag.String()
	if name == base.String()+"-"+region.String() {
		name = base.String()
	}
	return strings.Contains(" "+list+" ", " "+name+" ")
}

func (r request) get(name string) goja.Value {
	if r.options == nil {
		return nil
	}
	if v := r.options.Get(name); v != nil && !goja.IsUndefined(v) {
		return v
	}
	return nil
}

// choice returns an option that must be one of those given, or "" if it is not set.
func (r request) choice(name string, known ...string) string {
	v := r.get(name)
	if v == nil {
		return ""
	}
	if !slices.Contains(known, v.String()) {
		fix := "leave it out"
		if len(known) > 0 {
			fix = "use one of " + strings.Join(known, ", ")
		}
		r.vm.throwLacking(fmt.Sprintf("the option %s: %.40q", name, v.String()), fix)
	}
	return v.String()
}

// refuse throws if any of the options is set.
func (r request) refuse(names ...string) {
	for _, name := range names {
		r.choice(name)
	}
}

// number returns an option that must be in a range, or unset.
func (r request) number(name string, low, high float64) int {
	v := r.get(name)
	if v == nil {
		return unset
	}
	n := v.ToFloat()
	if math.IsNaN(n) || n < low || n > high {
		r.vm.throwRange(fmt.Errorf("%s must be from %v to %v", name, low, high))
	}
	return int(n)
}

// addLocales replaces the methods in which goja ignores locale and options. Those of Date are in fixDates.
func (vm *VM) addLocales() {
	rt, text := vm.rt, vm.prototype("String")
	vm.wrap(vm.prototype("Array"), "toLocaleString", instead(vm.joinForLocale))
	self := func(in goja.FunctionCall) string {
		if nullish(in.This) {
			panic(rt.NewTypeError("a method of strings was called on %s", in.This))
		}
		return vm.str(in.This).String()
	}
	vm.wrap(text, "localeCompare", instead(func(in goja.FunctionCall) goja.Value {
		return rt.ToValue(vm.collator(vm.request(in, 1))(self(in), vm.str(in.Argument(0)).String()))
	}))
	casing := func(caser func(language.Tag, ...cases.Option) cases.Caser) guard {
		return func(plain native) native {
			return func(in goja.FunctionCall) goja.Value {
				tag := vm.request(withArgument(in, 1, goja.Undefined()), 0).tag
				switch base, _ := tag.Base(); base.String() {
				case "tr", "az":
					return rt.ToValue(caser(tag).String(self(in)))
				case "lt", "el": // where their rules apply, x/text and Node.js differ
					if caser(tag).String(self(in)) != plain(in).String() {
						vm.throwLacking("the rules of case of "+tag.String(), "use toUpperCase or toLowerCase")
					}
				}
				return plain(in) // no other language has rules of its own
			}
		}
	}
	vm.wrap(text, "toLocaleUpperCase", casing(cases.Upper))
	vm.wrap(text, "toLocaleLowerCase", casing(cases.Lower))

	for _, proto := range []*goja.Object{vm.prototype("Number"), vm.prototype("BigInt")} {
		valueOf := direct(proto.Get("valueOf"))
		vm.wrap(proto, "toLocaleString", instead(func(in goja.FunctionCall) goja.Value {
			return rt.ToValue(vm.numberFormat(vm.request(in, 0))(invoke(valueOf, in.This)))
		}))
	}
}
