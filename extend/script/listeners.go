package script

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/dop251/goja"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
)

// stored is a hook whose payloads stay JSON, with their keys in order and their numbers whole.
type stored = hooks.Hook[json.RawMessage]

func (s *script) listener(fn goja.Callable) func(context.Context, hooks.Event[json.RawMessage]) error {
	return func(ctx context.Context, e hooks.Event[json.RawMessage]) error { return s.tell(ctx, fn, e) }
}

// take removes a function from a copy of the options, whose rest is JSON.
func (s *script) take(options *goja.Value, key, usage string) goja.Callable {
	given, ok := (*options).(*goja.Object)
	if !ok || absent(given.Get(key)) {
		return nil
	}
	*options = s.object(lo.SliceToMap(lo.Without(given.Keys(), key), func(k string) (string, any) { return k, given.Get(k) }))
	return s.function(given.Get(key), usage)
}

func (s *script) project(in goja.FunctionCall) goja.Value {
	const usage = "app.project(hook, handler, {timeout, snapshot, version, save, restore})"
	var o struct {
		Timeout  *duration
		Snapshot string
		Version  int
	}
	name, fn, options := s.text(in.Argument(0), usage), s.function(in.Argument(1), usage), in.Argument(2)
	save, restore := s.take(&options, "save", usage), s.take(&options, "restore", usage)
	s.options(options, usage, &o)
	if (save == nil) != (restore == nil) || (save == nil) != (o.Snapshot == "") {
		panic(s.rt.NewTypeError("%s: snapshot, save and restore go together", usage))
	}
	snapshot := hooks.Snapshot(o.Snapshot, o.Version, func() json.RawMessage {
		state, err := s.vm.Call(context.Background(), func(*goja.Runtime) (goja.Value, error) { return save(goja.Undefined()) })
		if err != nil {
			panic(err) // the host takes that for a snapshot that has failed
		}
		return state
	}, func(state json.RawMessage) error { return s.tell(context.Background(), restore, state) })
	list := s.List.At(s.place()).With(timeout(o.Timeout), when(save != nil, snapshot))
	return s.handle(stored(name).Project(list, s.listener(fn)))
}

func (s *script) consume(in goja.FunctionCall) goja.Value {
	const usage = "app.consume(hook, name, handler, {timeout, maxAttempts, lanes, key})"
	var o struct {
		Timeout            *duration
		MaxAttempts, Lanes *int
	}
	hook, name, fn, options := s.text(in.Argument(0), usage), s.text(in.Argument(1), usage), s.function(in.Argument(2), usage), in.Argument(3)
	key := s.take(&options, "key", usage)
	s.options(options, usage, &o)
	if (key == nil) != (o.Lanes == nil) {
		panic(s.rt.NewTypeError("%s: lanes and key go together", usage))
	}
	lanes := hooks.Lanes(lo.FromPtr(o.Lanes), func(payload json.RawMessage) string {
		out, err := s.ask(context.Background(), key, payload, nil)
		if err != nil {
			panic(err) // the host takes that for a failure of the event
		}
		return fmt.Sprintf("%s", out)
	})
	list := s.List.At(s.place()).With(timeout(o.Timeout), when(o.MaxAttempts != nil, hooks.MaxAttempts(lo.FromPtr(o.MaxAttempts))), when(key != nil, lanes))
	return s.handle(stored(hook).Consume(list, name, s.listener(fn)))
}

func timeout(d *duration) hooks.Option {
	return when(d != nil, hooks.Timeout(time.Duration(lo.FromPtr(d))))
}
