package script

import (
	"encoding/json"
	"log/slog"
	"strings"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/hooks"
)

func (s *script) logObject() *goja.Object {
	added := map[goja.Value][]*hooks.Handle{} // by function, and by the handle that the script got
	return s.object(map[string]any{
		"debug": s.logAt(slog.LevelDebug), "info": s.logAt(slog.LevelInfo), "warn": s.logAt(slog.LevelWarn), "error": s.logAt(slog.LevelError),
		"addHandler": func(in goja.FunctionCall) goja.Value {
			const usage = "app.log.addHandler(handler, {level})"
			var o struct{ Level slog.Level }
			key, fn := in.Argument(0), s.function(in.Argument(0), usage)
			s.options(in.Argument(1), usage, &o)
			h := s.Self.AddLogHandler(logHandler{sink: &sink{s: s, fn: fn, level: o.Level}})
			handle := s.handle(h)
			added[key], added[handle] = append(added[key], h), []*hooks.Handle{h}
			return handle
		},
		"removeHandler": func(in goja.FunctionCall) goja.Value {
			key, _ := in.Argument(0).(*goja.Object)
			for _, h := range added[key] {
				s.check(h.Undo())
			}
			delete(added, key)
			return goja.Undefined()
		},
	})
}

// logAt joins its arguments into the message. A plain object at the end gives attributes.
func (s *script) logAt(level slog.Level) native {
	return func(in goja.FunctionCall) goja.Value {
		ctx, args := s.vm.Context(), in.Arguments
		if !s.Log.Enabled(ctx, level) {
			return goja.Undefined()
		}
		var attrs []slog.Attr
		if o, ok := in.Argument(max(len(args)-1, 1)).(*goja.Object); ok && o.ClassName() == "Object" {
			for _, key := range o.Keys() {
				attrs = append(attrs, slog.Any(key, s.loggable(o.Get(key))))
			}
			args = args[:len(args)-1]
		}
		words := make([]string, len(args))
		for i, arg := range args {
			words[i] = s.show(arg)
		}
		s.Log.LogAttrs(ctx, level, strings.Join(words, " "), attrs...)
		return goja.Undefined()
	}
}

// show never throws for a value that has no JSON: a log line should not fail a request.
func (s *script) show(v goja.Value) string {
	o, ok := v.(*goja.Object)
	if !ok {
		return v.String()
	} else if o.ClassName() == "Error" {
		return s.vm.ErrorOf(o).Error()
	} else if data, err := s.vm.Stringify(o); err == nil && data != nil {
		return string(data)
	}
	return "[" + o.ClassName() + "]"
}

func (s *script) loggable(v goja.Value) any {
	if absent(v) {
		return nil
	} else if _, ok := v.(*goja.Object); !ok {
		return v.Export()
	}
	text := s.show(v)
	if json.Valid([]byte(text)) {
		return jsonText(text)
	}
	return text
}

// jsonText is itself in a log of JSON, and a string in a log of text.
type jsonText string

func (t jsonText) MarshalJSON() ([]byte, error) { return []byte(t), nil }
