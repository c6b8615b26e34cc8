package script

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/hooks"
)

func (s *script) insertHook(in goja.FunctionCall) goja.Value {
	const usage = "app.insertHook(name, {before, after, durable})"
	var o struct {
		Before, After string
		Durable       bool
	}
	name := s.text(in.Argument(0), usage)
	s.options(in.Argument(1), usage, &o)
	var opts []hooks.InsertOption
	if o.Before != "" {
		opts = append(opts, hooks.Before(o.Before))
	}
	if o.After != "" {
		opts = append(opts, hooks.After(o.After))
	}
	if o.Durable {
		opts = append(opts, hooks.Durable())
	}
	return s.handle(s.List.At(s.place()).InsertHook(name, opts...))
}

func (s *script) registerHook(in goja.FunctionCall) goja.Value {
	const usage = "app.registerHook(name, handler)"
	name, fn := s.text(in.Argument(0), usage), s.function(in.Argument(1), usage)
	return s.handle(s.List.At(s.place()).RegisterHook(name, func(ctx context.Context, payload any) (err error) {
		var data []byte
		if payload != nil && payload != (struct{}{}) {
			if data, err = json.Marshal(payload); err != nil {
				return fmt.Errorf("%w: a script needs it as JSON: %w", hooks.ErrPayload, err)
			}
		}
		return s.call(ctx, func() (goja.Value, error) { return fn(goja.Undefined(), s.fromJSON(data)) })
	}))
}

// emitHook emits off the loop, which is then free to run the script's own handlers.
func (s *script) emitHook(in goja.FunctionCall) goja.Value {
	name, list := s.text(in.Argument(0), "app.emitHook(name, payload)"), s.List.At(s.place())
	var payload any
	if data := s.toJSON(in.Argument(1)); data != nil {
		payload = data
	}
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
