// Package globals gives the embedded engine the globals of Node.js that scripts and functions share.
// Each is made when it is first used, so a VM pays only for those.
package globals

import (
	"crypto/hmac"
	"crypto/rand"
	"embed"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/extend/internal/js"
)

//go:embed js
var sources embed.FS

// part is some files of js/. Their function create takes the host's functions, and returns the values by name.
type part struct {
	names   []string
	program func() *goja.Program
}

func newPart(files, names string) part {
	return part{strings.Fields(names), sync.OnceValue(func() *goja.Program {
		texts := lo.Map(strings.Fields(files), func(file string, _ int) []byte { return lo.Must(sources.ReadFile("js/" + file + ".js")) })
		return goja.MustCompile(js.HostFile, "(function (host) {"+string(slices.Concat(texts...))+"return create(host) })", true)
	})}
}

// A name with a colon is a module's.
var (
	shared = []part{
		newPart("buffer numbers", "Buffer"),
		newPart("text", "atob btoa TextEncoder TextDecoder DOMException"),
		newPart("url", "URL URLSearchParams"),
		newPart("clone", "structuredClone"),
		newPart("crypto", "crypto node:crypto"),
	}
	fetching = newPart("fetch", "fetch Headers Response AbortController AbortSignal")
)

// Globals is those of one VM. It belongs to the loop.
type Globals struct {
	vm     *js.VM
	rt     *goja.Runtime
	values map[string]func() goja.Value
}

// Install runs on the loop.
func Install(vm *js.VM, rt *goja.Runtime) *Globals {
	g := &Globals{vm: vm, rt: rt, values: map[string]func() goja.Value{}}
	for _, p := range shared {
		g.add(p, g.natives)
	}
	return g
}

func (g *Globals) add(p part, natives func() map[string]any) {
	var made *goja.Object
	global := g.rt.GlobalObject()
	for _, name := range p.names {
		g.values[name] = func() goja.Value {
			if made == nil {
				create, _ := goja.AssertFunction(g.must(g.rt.RunProgram(p.program())))
				made = g.must(create(nil, g.rt.ToValue(natives()))).ToObject(g.rt)
			}
			return made.Get(name)
		}
		// The first use leaves a plain property.
		settle := func(value goja.Value) goja.Value {
			_ = global.DefineDataProperty(name, value, goja.FLAG_TRUE, goja.FLAG_TRUE, goja.FLAG_FALSE) // it is configurable
			return value
		}
		if !strings.Contains(name, ":") {
			get := func(goja.FunctionCall) goja.Value { return settle(g.values[name]()) }
			set := func(in goja.FunctionCall) goja.Value { return settle(in.Argument(0)) }
			_ = global.DefineAccessorProperty(name, g.rt.ToValue(get), g.rt.ToValue(set), goja.FLAG_TRUE, goja.FLAG_FALSE)
		}
	}
}

func (g *Globals) must(value goja.Value, err error) goja.Value {
	if err != nil {
		g.vm.Throw(err)
	}
	return value
}

// Module returns one of Node.js's, as far as the globals have it, or nil. The name may begin with "node:".
func (g *Globals) Module(name string) goja.Value {
	name = strings.TrimPrefix(name, "node:")
	members, ok := map[string]string{"buffer": "Buffer atob btoa", "url": "URL URLSearchParams", "util": "TextEncoder TextDecoder"}[name]
	if name == "crypto" {
		return g.values["node:crypto"]()
	} else if !ok {
		return nil
	}
	module := g.rt.NewObject()
	for member := range strings.FieldsSeq(members) {
		_ = module.Set(member, g.values[member]()) // a new object takes any
	}
	return module
}

func (g *Globals) natives() map[string]any {
	rt := g.rt
	return map[string]any{
		// Ours, whatever a script has put in its place.
		"global": func(name string) goja.Value { return g.values[name]() },
		"encode": func(text goja.Value, encoding string) goja.ArrayBuffer {
			return rt.NewArrayBuffer(encodeText(codeUnits(text), encoding))
		},
		"decode": func(buffer goja.ArrayBuffer, at, size int, encoding string) goja.Value {
			return goja.StringFromUTF16(decodeText(buffer.Bytes()[at:at+size], encoding))
		},
		"isUTF8": utf8.Valid,
		"same":   hmac.Equal,
		"random": func(into []byte) { _, _ = rand.Read(into) }, // it never fails
		"digest": func(algorithm string, data, key []byte, keyed bool) goja.Value {
			if sum := digest(algorithm, data, key, keyed); sum != nil {
				return rt.ToValue(rt.NewArrayBuffer(sum))
			}
			return goja.Null()
		},
		"parseURL": parseURL,
	}
}
