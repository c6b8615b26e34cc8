package script

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/extend"
)

// Exposed holds the services that scripts can call, by name. Adding one is an effect of its plugin's.
//
//	script.Exposed.Add(self, "orders", script.Service{"find": script.Func(store.Find)})
//
// A script then calls await app.service("orders").find(7).
const Exposed extend.Registry[Service] = "script service"

// Service is the methods that scripts may call, by name.
type Service map[string]Method

// Method is a Go function as scripts call it. [Func] makes one.
type Method struct {
	call func(ctx context.Context, argument json.RawMessage) (json.RawMessage, error)
}

// Func makes a method of fn. Its argument and result cross as JSON; an argument that is left out is
// the zero In. An error or a panic rejects the script's promise. fn may be called concurrently.
func Func[In, Out any](fn func(ctx context.Context, in In) (Out, error)) Method {
	if fn == nil {
		return Method{}
	}
	return Method{func(ctx context.Context, argument json.RawMessage) (json.RawMessage, error) {
		var in In
		if argument != nil {
			if err := json.Unmarshal(argument, &in); err != nil {
				return nil, fmt.Errorf("bad argument: %w", err)
			}
		}
		out, err := fn(ctx, in)
		if err != nil {
			return nil, err
		}
		return json.Marshal(out)
	}}
}

func (s *script) service(in goja.FunctionCall) goja.Value {
	return s.rt.NewDynamicObject(remote{s, s.text(in.Argument(0), "app.service(name)")})
}

// remote looks its service up for each call, so it follows a reload and keeps nothing of the owner.
type remote struct {
	s    *script
	name string
}

func (r remote) Get(method string) goja.Value {
	if slices.Contains([]string{"then", "toJSON", "toString", "valueOf"}, method) {
		return nil // the language itself asks for these
	}
	s := r.s
	return s.rt.ToValue(func(in goja.FunctionCall) goja.Value {
		if len(in.Arguments) > 1 {
			panic(s.rt.NewTypeError("%s.%s takes one argument; pass an object", r.name, method))
		}
		argument := s.toJSON(in.Argument(0))
		return s.async(r.name+"."+method, nil, nil, func(ctx context.Context) (json.RawMessage, error) {
			return r.call(ctx, method, argument)
		})
	})
}

func (r remote) call(ctx context.Context, method string, argument json.RawMessage) (json.RawMessage, error) {
	service, err := Exposed.Get(ctx, r.s.Self, r.name)
	if err != nil {
		return nil, err
	}
	return service.Call(ctx, r.name, method, argument)
}

// Call calls a method with JSON, as a script does. name is the service's, for errors.
func (s Service) Call(ctx context.Context, name, method string, argument json.RawMessage) (json.RawMessage, error) {
	if s[method].call == nil {
		return nil, fmt.Errorf("method %q of service %q: %w; it has %q", method, name, extend.ErrNotFound, slices.Sorted(maps.Keys(s)))
	}
	result, err := s[method].call(ctx, argument)
	if err != nil {
		return nil, fmt.Errorf("%s.%s: %w", name, method, err)
	}
	return result, nil
}

func (remote) Set(string, goja.Value) bool { return false }
func (remote) Has(string) bool             { return false }
func (remote) Delete(string) bool          { return false }
func (remote) Keys() []string              { return nil }
