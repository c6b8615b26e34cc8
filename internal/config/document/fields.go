package document

import (
	"reflect"
	"slices"
	"strings"
	"unicode"
)

// Field is a struct field that a key sets.
type Field struct {
	reflect.StructField // Index leads from the outer struct, through embedded ones

	Key    string
	Secret bool
}

// Fields lists the keys of a struct type. Embedded structs with no key of their own are flattened,
// and as in Go the shallower of two fields wins.
func Fields(t reflect.Type) []Field {
	all := collect(t, nil, nil, false)
	best := make(map[string]int, len(all))
	for i, f := range all {
		if j, taken := best[f.Key]; !taken || len(f.Index) < len(all[j].Index) {
			best[f.Key] = i
		}
	}
	fields := all[:0]
	for i, f := range all {
		if best[f.Key] == i {
			fields = append(fields, f)
		}
	}
	return fields
}

func collect(t reflect.Type, index []int, outer []reflect.Type, secret bool) []Field {
	if slices.Contains(outer, t) {
		return nil
	}
	var fields []Field
	for i := range t.NumField() {
		f := Field{StructField: t.Field(i)}
		f.Index = append(slices.Clip(index), i)
		f.Key = taggedKey(f.Tag)
		f.Secret = secret || f.Tag.Get("json") == "-" ||
			slices.Contains(strings.Split(f.Tag.Get("config"), ",")[1:], "secret")
		inner := Indirect(f.Type)
		embedded := f.Anonymous && f.Key == "" && inner.Kind() == reflect.Struct && !IsScalar(inner)
		switch {
		case f.Key == "-":
		case embedded && (f.IsExported() || f.Type == inner):
			fields = append(fields, collect(inner, f.Index, append(outer, t), f.Secret)...)
		case f.IsExported():
			if f.Key == "" {
				f.Key = lowerCamel(f.Name)
			}
			fields = append(fields, f)
		}
	}
	return fields
}

func taggedKey(tag reflect.StructTag) string {
	_, hasOwn := tag.Lookup("config")
	hasOwn = hasOwn || tag.Get("env") != "" && tag.Get("env") != "-"
	for _, name := range []string{"config", "json", "yaml"} {
		key, _, _ := strings.Cut(tag.Get(name), ",")
		// Beside a config or env tag, `json:"-"` keeps a field out of JSON, not out of config.
		if key != "" && (key != "-" || name == "config" || !hasOwn) {
			return key
		}
	}
	return ""
}

// lowerCamel lowers a name's first word: PageSize, URL, HTTPAddr and IDs give pageSize, url,
// httpAddr and ids.
func lowerCamel(name string) string {
	runes := []rune(name)
	upper := 0
	for upper < len(runes) && unicode.IsUpper(runes[upper]) {
		upper++
	}
	if rest := runes[upper:]; upper > 1 && len(rest) > 0 && unicode.IsLower(rest[0]) {
		// One letter, as in URLs or IPv6, belongs to the initialism; more make a word.
		if len(rest) > 1 && unicode.IsLower(rest[1]) || rest[0] != 's' && rest[0] != 'v' {
			upper--
		}
	}
	return strings.ToLower(string(runes[:upper])) + string(runes[upper:])
}

// Indirect returns the type behind any pointers.
func Indirect(t reflect.Type) reflect.Type {
	for range MaxDepth {
		if t.Kind() != reflect.Pointer {
			break
		}
		t = t.Elem()
	}
	return t
}

// in returns the field of v for writing. Embedded pointers on the way are replaced by copies,
// because others may share what they point to.
func (f Field) in(v reflect.Value) reflect.Value {
	for _, i := range f.Index {
		if v.Kind() == reflect.Pointer {
			v = repoint(v)
		}
		v = v.Field(i)
	}
	return v
}

// repoint points p at a shallow copy of its target, and returns the copy.
func repoint(p reflect.Value) reflect.Value {
	fresh := reflect.New(p.Type().Elem())
	if !p.IsNil() {
		fresh.Elem().Set(p.Elem())
	}
	p.Set(fresh)
	return fresh.Elem()
}
