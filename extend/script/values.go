package script

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"

	"github.com/dop251/goja"
)

// The functions here run on the loop, and throw into the script.

func (s *script) object(fields map[string]any) *goja.Object {
	o := s.rt.NewObject()
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		s.check(o.Set(key, fields[key]))
	}
	return o
}

func (s *script) text(v goja.Value, usage string) string {
	if !goja.IsString(v) {
		panic(s.rt.NewTypeError("%s: got %s where a string belongs", usage, v))
	}
	return v.String()
}

func (s *script) function(v goja.Value, usage string) goja.Callable {
	fn, ok := goja.AssertFunction(v)
	if !ok {
		panic(s.rt.NewTypeError("%s: got %s where a function belongs", usage, v))
	}
	return fn
}

// options decodes v, which may be left out. An unknown key is a mistake.
func (s *script) options(v goja.Value, usage string, into any) {
	if absent(v) {
		return
	}
	d := json.NewDecoder(bytes.NewReader(s.toJSON(v)))
	d.DisallowUnknownFields()
	if err := d.Decode(into); err != nil {
		panic(s.rt.NewTypeError("%s: bad options: %s", usage, err.Error()))
	}
}

func (s *script) toJSON(v goja.Value) json.RawMessage {
	data, err := s.vm.Stringify(v)
	s.check(err)
	return data
}

func (s *script) fromJSON(data []byte) goja.Value {
	v, err := s.vm.Parse(data)
	s.check(err)
	return v
}

// names is an option that is one string or a list of them.
type names []string

func (n *names) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		data = slices.Concat([]byte("["), data, []byte("]"))
	}
	return json.Unmarshal(data, (*[]string)(n))
}
