package scope

import (
	"reflect"
	"slices"
	"strings"

	"github.com/tenonfx/tenon/internal/base/peek"
)

// wiring is the functions of one fx app, before the host has added what others export.
type wiring struct {
	providers, decorators map[key][]peek.Func
	invokes               []peek.Func
	decorated             map[key]string // where, for the decorators outside any module
}

// demand is a value that a function of the owner will ask for.
type demand struct {
	key
	at        string
	optional  bool // if it is missing, nothing fails: something is just nil
	inRequest bool // a request service asks, and no singleton
}

// demands follows the graph from all that the owner runs or exports.
func (u *Unit) demands() []demand {
	var all []demand
	type path struct {
		key
		optional, inRequest bool
	}
	seen := map[path]bool{}
	var ask func(demand)
	call := func(f peek.Func, optional bool) {
		for _, p := range paramsOf(f.Type) {
			ask(demand{key: p.key, at: f.At, optional: optional || p.optional})
		}
	}
	ask = func(d demand) {
		if d.group != "" {
			name, _, _ := strings.Cut(d.group, ",")
			d.key = groupKey(d.typ.Elem(), name)
		}
		at := path{d.key, d.optional, d.inRequest}
		if seen[at] {
			return
		}
		seen[at], all = true, append(all, d)
		for _, f := range slices.Concat(u.wiring.providers[d.key], u.wiring.decorators[d.key]) {
			call(f, d.optional)
		}
	}
	for _, f := range u.wiring.invokes {
		call(f, false)
	}
	for _, svc := range u.own {
		if svc.life == singleton && svc.group == "" {
			ask(demand{key: svc.key, at: svc.at})
		} else if svc.life == singleton {
			for _, f := range u.wiring.providers[svc.key] {
				call(f, false)
			}
		}
		for _, p := range svc.needs() {
			ask(demand{key: p.key, at: svc.at, optional: p.optional, inRequest: true})
		}
	}
	return all
}

// paramsOf returns what a function of fx takes. fx reports a parameter that is wrong.
func paramsOf(fn reflect.Type) []*param {
	c := constructor{forFx: true}
	for i := 0; fn != nil && i < fn.NumIn(); i++ {
		if !fn.IsVariadic() || i < fn.NumIn()-1 {
			_ = c.parse(&param{key: key{typ: fn.In(i)}})
		}
	}
	return c.leaves
}

// makes returns the constructors of k that are the owner's own, and not imports.
func (g *wiring) makes(k key) []peek.Func {
	return slices.DeleteFunc(slices.Clone(g.providers[k]), func(f peek.Func) bool {
		return slices.ContainsFunc(paramsOf(f.Type), func(p *param) bool { return p.typ == reflect.TypeFor[*Imports]() })
	})
}

// lacks reports whether nothing will answer d.
func (u *Unit) lacks(d demand) bool {
	if svc, _ := u.find(&param{key: d.key}); svc != nil || d.group != "" || len(u.wiring.providers[d.key]) > 0 {
		return false
	}
	return !d.inRequest || !u.isMain() || u.r.exporters(u.r.wanted(&param{key: d.key})).last == ""
}
