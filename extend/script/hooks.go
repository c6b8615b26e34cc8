package script

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
)

func (s *script) hookFunctions() map[string]any {
	return map[string]any{
		"insertHook": s.insertHook, "registerHook": s.registerHook, "emitHook": s.emitHook,
		"applyFilter": s.runner("applyFilter", func(ctx context.Context, list *hooks.List, name string, in any) (any, error) {
			return hooks.Filter[any](name).Apply(ctx, list, in)
		}),
		"queryFirst": s.runner("queryFirst", func(ctx context.Context, list *hooks.List, name string, in any) (any, error) {
			out, err := hooks.Query[any, any](name).First(ctx, list, in)
			if errors.Is(err, hooks.ErrNoAnswer) {
				return json.RawMessage(nil), nil
			}
			return out, err
		}),
		"queryAll": s.runner("queryAll", func(ctx context.Context, list *hooks.List, name string, in any) (any, error) {
			all, err := hooks.Query[any, any](name).All(ctx, list, in)
			return append([]any{}, all...), err
		}),
		"registerFilter": s.registerFilter, "registerQuery": s.registerQuery, "registerCall": s.registerCall, "doCall": s.doCall,
	}
}

func (s *script) insertHook(in goja.FunctionCall) goja.Value {
	const usage = "app.insertHook(name, {kind, before, after, durable, untimed, runAll, parallel})"
	var o struct {
		Kind, Before, After                string
		Durable, Untimed, RunAll, Parallel bool
	}
	name := s.text(in.Argument(0), usage)
	s.options(in.Argument(1), usage, &o)
	opts := []hooks.InsertOption{
		when(o.Before != "", hooks.Before(o.Before)), when(o.After != "", hooks.After(o.After)), when(o.Durable, hooks.Durable()),
		when(o.Untimed, hooks.Untimed()), when(o.RunAll, hooks.RunAll()), when(o.Parallel, hooks.Parallel()),
	}
	insert, known := map[string]func(*hooks.List, ...hooks.InsertOption) *hooks.Handle{
		"event": hooks.Hook[any](name).Insert, "filter": hooks.Filter[any](name).Insert,
		"query": hooks.Query[any, any](name).Insert, "call": hooks.Call[any, any](name).Insert,
	}[cmp.Or(o.Kind, "event")]
	if !known {
		panic(s.rt.NewTypeError("%s: kind is %q; want event, filter, query or call", usage, o.Kind))
	}
	return s.handle(insert(s.List.At(s.place()), opts...))
}

// when returns the zero option, which does nothing, unless it is wanted.
func when[O any](wanted bool, option O) O { return lo.Ternary(wanted, option, lo.Empty[O]()) }

// registration reads the arguments that all handlers have.
func (s *script) registration(in goja.FunctionCall, function string) (name string, fn goja.Callable, list *hooks.List) {
	usage := "app." + function + "(name, handler, {priority, before, after, once, async, timeout})"
	var o struct {
		Priority      int
		Before, After names
		Once, Async   bool
		Timeout       *duration
	}
	name, fn = s.text(in.Argument(0), usage), s.function(in.Argument(1), usage)
	s.options(in.Argument(2), usage, &o)
	list = s.List.At(s.place()).With(hooks.Priority(o.Priority), when(o.Once, hooks.Once()), when(o.Async, hooks.Async()), timeout(o.Timeout))
	for _, plugin := range o.Before {
		list = list.With(hooks.RunBefore(plugin))
	}
	for _, plugin := range o.After {
		list = list.With(hooks.RunAfter(plugin))
	}
	return name, fn, list
}

// encode returns nil, which is undefined, for a phase's payload too.
func encode(value any) (json.RawMessage, error) {
	if data, isJSON := value.(json.RawMessage); isJSON || value == nil || value == (struct{}{}) {
		return data, nil
	}
	data, err := json.Marshal(value)
	if err != nil {
		return nil, fmt.Errorf("%w: a script needs it as JSON: %w", hooks.ErrPayload, err)
	}
	return data, nil
}

// decoded returns nil for undefined, and else the JSON, which a hook decodes into its type.
func decoded(data json.RawMessage) any { return lo.Ternary[any](data == nil, nil, data) }

// ask calls a script's function with a value, and more arguments that it makes on the loop.
func (s *script) ask(ctx context.Context, fn goja.Callable, value any, more func() goja.Value) (any, error) {
	data, err := encode(value)
	if err != nil {
		return nil, err
	}
	data, err = s.vm.Call(from(ctx), func(*goja.Runtime) (goja.Value, error) {
		if more == nil {
			return fn(goja.Undefined(), s.fromJSON(data))
		}
		return fn(goja.Undefined(), s.fromJSON(data), more())
	})
	return decoded(data), err
}

func (s *script) registerHook(in goja.FunctionCall) goja.Value {
	name, fn, list := s.registration(in, "registerHook")
	return s.handle(list.RegisterHook(name, func(ctx context.Context, payload any) error { return s.tell(ctx, fn, payload) }))
}

// tell calls a script's function with a value, and doesn't look at its result.
func (s *script) tell(ctx context.Context, fn goja.Callable, value any) error {
	data, err := encode(value)
	if err != nil {
		return err
	}
	return s.call(ctx, func() (goja.Value, error) { return fn(goja.Undefined(), s.fromJSON(data)) })
}

func (s *script) registerFilter(in goja.FunctionCall) goja.Value {
	name, fn, list := s.registration(in, "registerFilter")
	return s.handle(hooks.Filter[any](name).Register(list, func(ctx context.Context, value any) (any, error) {
		out, err := s.ask(ctx, fn, value, nil)
		if err == nil && out == nil && value != nil {
			err = errors.New("it returned nothing; a filter's handler must return the value, changed or not")
		}
		return out, err
	}))
}

func (s *script) registerQuery(in goja.FunctionCall) goja.Value {
	name, fn, list := s.registration(in, "registerQuery")
	return s.handle(hooks.Query[any, any](name).Register(list, func(ctx context.Context, value any) (any, error) {
		out, err := s.ask(ctx, fn, value, nil)
		return out, lo.Ternary(err == nil && out == nil, hooks.ErrNoAnswer, err)
	}))
}

func (s *script) registerCall(in goja.FunctionCall) goja.Value {
	name, fn, list := s.registration(in, "registerCall")
	return s.handle(hooks.Call[any, any](name).Register(list, func(ctx context.Context, value any, next func(context.Context, any) (any, error)) (any, error) {
		// A next that the script has not awaited is still a part of the call.
		var running pending
		defer func() { <-running.idle() }()
		return s.ask(ctx, fn, value, func() goja.Value {
			return s.rt.ToValue(func(in goja.FunctionCall) goja.Value {
				value := lo.Ternary(len(in.Arguments) == 0, value, decoded(s.toJSON(in.Argument(0))))
				running.add(1)
				return s.vm.Async(func(context.Context) (json.RawMessage, error) {
					defer running.add(-1)
					return encodeResult(lo.Ternary(ctx.Err() == nil, next, refuse)(ctx, value))
				})
			})
		})
	}))
}

func refuse(ctx context.Context, _ any) (any, error) { return nil, context.Cause(ctx) }

func encodeResult(out any, err error) (json.RawMessage, error) {
	if err != nil {
		return nil, err
	}
	return encode(out)
}

// runner makes a function that runs a hook off the loop, which is then free to run the script's own handlers.
func (s *script) runner(function string, run func(ctx context.Context, list *hooks.List, name string, in any) (any, error)) func(goja.FunctionCall) goja.Value {
	return func(in goja.FunctionCall) goja.Value {
		name, list := s.text(in.Argument(0), "app."+function+"(name, value)"), s.List.At(s.place())
		value := decoded(s.toJSON(in.Argument(1)))
		return s.async("emit "+name, nil, nil, func(ctx context.Context) (json.RawMessage, error) {
			return encodeResult(run(ctx, list, name, value))
		})
	}
}

func (s *script) doCall(in goja.FunctionCall) goja.Value {
	core := s.function(in.Argument(2), "app.doCall(name, value, core)")
	return s.runner("doCall", func(ctx context.Context, list *hooks.List, name string, in any) (any, error) {
		return hooks.Call[any, any](name).Do(ctx, list, in, func(ctx context.Context, in any) (any, error) { return s.ask(ctx, core, in, nil) })
	})(in)
}

// emitHook emits off the loop too.
func (s *script) emitHook(in goja.FunctionCall) goja.Value {
	name, list := s.text(in.Argument(0), "app.emitHook(name, payload)"), s.List.At(s.place())
	payload := decoded(s.toJSON(in.Argument(1)))
	// Emits of one hook by one piece of work keep their order, awaited or not.
	o, done := s.origin(), make(chan struct{})
	if o.last == nil {
		o.last = map[string]chan struct{}{}
	}
	after := o.last[name]
	o.last[name] = done
	return s.async("emit "+name, after, done, func(ctx context.Context) (json.RawMessage, error) {
		return nil, list.EmitHook(ctx, name, payload)
	})
}
