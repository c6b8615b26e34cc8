package document

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"time"
)

// Encode turns a Go value into a tree whose nodes are all placed at where.
// Decoding the tree into the value's type gives a copy of it.
func Encode(value any, where string) (*Node, error) {
	if n, ok := value.(*Node); ok {
		return n.Copy(), nil
	}
	return encode(reflect.ValueOf(value), where, 0)
}

func encode(v reflect.Value, where string, depth int) (*Node, error) {
	n := &Node{File: where}
	switch {
	case depth > 2*MaxDepth: // pointers and interfaces count as levels here
		return nil, n.Errorf("%w: the value is nested too deeply, or contains itself", ErrLimit)
	case !v.IsValid() || isNil(v):
		return n, nil
	case isOpaque(v.Type()):
		n.Kind, n.Text, n.native = Scalar, "("+v.Type().String()+")", v.Interface()
		return n, nil
	case v.Kind() == reflect.Pointer, v.Kind() == reflect.Interface:
		return encode(v.Elem(), where, depth+1)
	case IsScalar(v.Type()):
		n.Kind, n.native = Scalar, Clone(v.Interface())
		n.Text, n.value = format(v)
		return n, nil
	case v.Kind() == reflect.Struct:
		return n, encodeStruct(n, v, depth)
	case v.Kind() == reflect.Map:
		return n, encodeMap(n, v, depth)
	}
	n.Kind = List
	for i := range v.Len() {
		item, err := encode(v.Index(i), where, depth+1)
		if err != nil {
			return nil, err
		}
		n.Items = append(n.Items, item)
	}
	return n, nil
}

func encodeStruct(n *Node, v reflect.Value, depth int) error {
	n.Kind, n.native = Map, v.Interface()
	for _, f := range Fields(v.Type()) {
		field, err := v.FieldByIndexErr(f.Index)
		if err != nil {
			continue // behind a nil embedded pointer
		}
		child, err := encode(field, n.File, depth+1)
		if err != nil {
			return err
		}
		if f.Secret {
			child.mark(nil, true)
		}
		n.Put(f.Key, child)
	}
	return nil
}

func encodeMap(n *Node, v reflect.Value, depth int) error {
	n.Kind = Map
	for key, elem := range v.Seq2() {
		name, err := encode(key, n.File, depth+1)
		if err != nil {
			return err
		}
		if name.Kind != Scalar {
			return n.Errorf("the keys of a %s are not single values", v.Type())
		}
		child, err := encode(elem, n.File, depth+1)
		if err != nil {
			return err
		}
		n.Put(name.Text, child)
	}
	slices.Sort(n.Keys)
	return nil
}

// format returns a scalar's text, and its untyped value if that is not the text.
func format(v reflect.Value) (string, any) {
	if hasTextForm(v.Type()) || v.Type() == reflect.TypeFor[time.Duration]() {
		p := reflect.New(v.Type())
		p.Elem().Set(v)
		if m, ok := p.Interface().(encoding.TextMarshaler); ok {
			if text, err := m.MarshalText(); err == nil {
				return string(text), nil
			}
		}
		if s, ok := p.Interface().(fmt.Stringer); ok {
			return s.String(), nil
		}
	}
	var text string
	switch {
	case v.Kind() == reflect.String:
		return v.String(), nil
	case v.Kind() == reflect.Bool:
		return strconv.FormatBool(v.Bool()), v.Bool()
	case v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8:
		return string(v.Bytes()), nil
	case v.CanInt():
		text = strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		text = strconv.FormatUint(v.Uint(), 10)
	case v.CanFloat():
		text = strconv.FormatFloat(v.Float(), 'g', -1, v.Type().Bits())
	default:
		return "(" + v.Type().String() + ")", nil
	}
	return text, number(text)
}

func isNil(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface, reflect.Map, reflect.Slice, reflect.Func, reflect.Chan:
		return v.IsNil()
	default:
		return false
	}
}

// isOpaque is true of handles such as an io.Writer or a *slog.Logger, which must not be copied.
func isOpaque(t reflect.Type) bool {
	if t.Kind() == reflect.Interface {
		return t.NumMethod() > 0
	}
	if t.Kind() != reflect.Pointer || t.Elem().Kind() != reflect.Struct {
		return false
	}
	return !IsScalar(t.Elem()) && t.Elem().NumField() > 0 && len(Fields(t.Elem())) == 0
}
