package document

import (
	"math/big"
	"reflect"
)

// Clone returns a deep copy of a value that Encode accepts. Handles, and fields that have no key,
// are copied as an assignment would.
func Clone(value any) any {
	if value == nil {
		return nil
	}
	return clone(reflect.ValueOf(value), 0).Interface()
}

func clone(v reflect.Value, depth int) reflect.Value {
	if isNil(v) || isOpaque(v.Type()) || depth > 2*MaxDepth {
		return v
	}
	out := reflect.New(v.Type()).Elem()
	out.Set(v)
	switch v.Kind() {
	case reflect.Interface:
		out.Set(clone(v.Elem(), depth+1))
	case reflect.Pointer:
		repoint(out).Set(clone(v.Elem(), depth+1))
	case reflect.Map:
		out.Set(reflect.MakeMapWithSize(v.Type(), v.Len()))
		for key, elem := range v.Seq2() {
			out.SetMapIndex(key, clone(elem, depth+1))
		}
	case reflect.Slice:
		out.Set(reflect.MakeSlice(v.Type(), v.Len(), v.Len()))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			out.Index(i).Set(clone(v.Index(i), depth+1))
		}
	case reflect.Struct:
		// A big.Int changes its unexported digits in place.
		if i, ok := out.Addr().Interface().(*big.Int); ok {
			*i = *new(big.Int).Set(i)
		}
		for _, f := range Fields(v.Type()) {
			if field, err := v.FieldByIndexErr(f.Index); err == nil {
				f.in(out).Set(clone(field, depth+1))
			}
		}
	}
	return out
}
