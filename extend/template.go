package extend

import (
	"context"
	"errors"
	"fmt"
	"go/token"
	"reflect"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/plugin"
)

// Helpers and filters share their names, as they do in a Go template.
const templateFunction = "template function"

// Helper adds a function that templates can call: {{money .Total "EUR"}}. fn returns a value, or a
// value and an error. If its first parameter is a *fiber.Ctx, it gets the request that is rendered.
func Helper[F any](self *plugin.Instance, name string, fn F, opts ...Option) *hooks.Handle {
	return offer(self, templateFunction, name, source.Caller(), fn, checkFunction(name, fn), opts)
}

// Filter adds a function that templates can pipe a value through: {{.Title | shout}}.
func Filter[In, Out any](self *plugin.Instance, name string, fn func(In) Out, opts ...Option) *hooks.Handle {
	return offer(self, templateFunction, name, source.Caller(), fn, checkFunction(name, fn), opts)
}

func checkFunction(name string, fn any) error {
	if !token.IsIdentifier(name) && !token.IsKeyword(name) {
		return errors.New("a template can only call a name of letters, digits and underscores")
	}
	if t := reflect.TypeOf(fn); t == nil || t.Kind() != reflect.Func ||
		t.NumOut() != 1 && (t.NumOut() != 2 || t.Out(1) != reflect.TypeFor[error]()) {
		return fmt.Errorf("want a function that returns a value, or a value and an error; got %T", fn)
	}
	return notNil(fn)
}

// Functions returns the helpers and filters by name, as a template.FuncMap holds them. It is for
// view engines. c is the request that is rendered, or nil: then a helper that needs one fails.
func Functions(ctx context.Context, self *plugin.Instance, c *fiber.Ctx) (map[string]any, error) {
	entries, err := ownerOf(self).Entries(ctx, templateFunction, all)
	functions := make(map[string]any, len(entries))
	for _, e := range entries {
		functions[e.Name] = bindRequest(e, c)
	}
	return functions, err
}

func bindRequest(e *kernel.Entry, c *fiber.Ctx) any {
	fn := reflect.ValueOf(e.Value)
	t := fn.Type()
	if t.NumIn() == 0 || t.In(0) != reflect.TypeFor[*fiber.Ctx]() {
		return e.Value
	}
	var in []reflect.Type
	for i := 1; i < t.NumIn(); i++ {
		in = append(in, t.In(i))
	}
	call := fn.Call
	if t.IsVariadic() {
		call = fn.CallSlice
	}
	noError := reflect.Zero(reflect.TypeFor[error]())
	bound := reflect.FuncOf(in, []reflect.Type{t.Out(0), noError.Type()}, t.IsVariadic())
	return reflect.MakeFunc(bound, func(args []reflect.Value) []reflect.Value {
		if c == nil {
			err := fmt.Errorf("the helper of %s needs a request", e.Effect.Where())
			return []reflect.Value{reflect.Zero(t.Out(0)), reflect.ValueOf(&err).Elem()}
		}
		ctx := c.UserContext()
		defer c.SetUserContext(ctx)
		c.SetUserContext(as(ctx, e))
		return append(call(append([]reflect.Value{reflect.ValueOf(c)}, args...)), noError)[:2]
	}).Interface()
}
