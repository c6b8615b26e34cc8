package script

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/dop251/goja"

	"github.com/tenonfx/tenon/config"
)

// configObject has a property for each top-level key, and get. Each read gives a fresh copy.
func (s *script) configObject() *goja.Object {
	o := s.rt.NewObject()
	for _, key := range slices.Sorted(maps.Keys(s.Config.Dump())) {
		read := func() goja.Value { return s.setting(`"`+key+`"`, goja.Undefined()) }
		s.check(o.DefineAccessorProperty(key, s.rt.ToValue(read), nil, goja.FLAG_TRUE, goja.FLAG_TRUE))
	}
	get := func(in goja.FunctionCall) goja.Value {
		return s.setting(s.text(in.Argument(0), "app.config.get(key, fallback)"), in.Argument(1))
	}
	s.check(o.DefineDataProperty("get", s.rt.ToValue(get), goja.FLAG_FALSE, goja.FLAG_FALSE, goja.FLAG_FALSE))
	return o
}

func (s *script) setting(key string, fallback goja.Value) goja.Value {
	data, err := config.Get[json.RawMessage](s.Config, key)
	if errors.Is(err, config.ErrNotFound) {
		return fallback
	}
	if s.check(err); data == nil {
		return goja.Null()
	}
	return s.fromJSON(data)
}
