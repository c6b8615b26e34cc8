package document

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/fault"
	"github.com/tenonfx/tenon/internal/base/suggest"
)

// maxErrors keeps the report on a file of the wrong kind readable.
const maxErrors = 20

// Decode stores the node in the value that into points to. Keys that the node lacks keep their
// values, null gives the zero value, and an unknown key is an error. Maps and pointers are replaced
// by copies, never written through.
func (n *Node) Decode(into any) error { return n.DecodeAt("", into) }

// DecodeAt is Decode for a node that errors should call key.
func (n *Node) DecodeAt(key string, into any) error {
	v := reflect.ValueOf(into)
	if v.Kind() != reflect.Pointer || v.IsNil() {
		return n.Errorf("cannot decode into %T: pass a pointer", into)
	}
	var d decoder
	d.value(n, v.Elem(), place{path: key})
	return errors.Join(d.errs...)
}

type decoder struct{ errs []error }

// place is a key path, and whether what lies under it is secret.
type place struct {
	path   string
	secret bool
}

func (p place) key(key string, child *Node, tagged bool) place {
	next := place{scrub(key), p.secret || tagged || secretKey(key, child.Kind)}
	if strings.Contains(key, ".") || key == "" {
		next.path = strconv.Quote(next.path)
	}
	if p.path != "" {
		next.path = p.path + "." + next.path
	}
	return next
}

func (d *decoder) fail(n *Node, at place, format string, args ...any) {
	if len(d.errs) == maxErrors {
		return
	}
	err := fmt.Errorf(format, args...)
	if at.path != "" {
		err = fmt.Errorf("%s: %w", at.path, err)
	}
	d.errs = append(d.errs, n.Errorf("%w", err))
}

func (d *decoder) value(n *Node, v reflect.Value, at place) {
	t := v.Type()
	switch {
	case len(d.errs) == maxErrors:
	case n.Kind == Null:
		v.SetZero()
	case n.Kind == Scalar && reflect.TypeOf(n.native) == t:
		v.Set(reflect.ValueOf(Clone(n.native)))
	case t == reflect.TypeFor[json.RawMessage]():
		data, err := json.Marshal(ordered{n})
		v.SetBytes(data)
		if err != nil {
			d.fail(n, at, "it has no form in JSON: %w", err)
		}
	case t.Kind() == reflect.Interface && t.NumMethod() == 0:
		v.Set(reflect.ValueOf(n.Plain()))
	case t.Kind() == reflect.Interface && n.native != nil && reflect.TypeOf(n.native).Implements(t):
		v.Set(reflect.ValueOf(n.native))
	case t.Kind() == reflect.Pointer:
		d.value(n, repoint(v), at)
	case n.Kind == Map && t.Kind() == reflect.Struct && (!IsScalar(t) || len(n.Keys) > 0):
		d.structure(n, v, at)
	case n.Kind == Map && t.Kind() == reflect.Map:
		d.mapping(n, v, at)
	case n.Kind == List && (t.Kind() == reflect.Slice || t.Kind() == reflect.Array):
		d.list(n, v, at)
	case n.Kind == Scalar && IsScalar(t):
		d.scalar(n, v, at)
	case IsScalar(t):
		d.fail(n, at, "want a single value, got %s", n.Kind)
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		d.fail(n, at, "want a list, as in [a, b], got %s", n.Kind)
	default:
		d.fail(n, at, "want a map of keys and values, got %s", n.Kind)
	}
}

func (d *decoder) scalar(n *Node, v reflect.Value, at place) {
	secret := at.secret || n.secret || scrub(n.Text) != n.Text
	if hasTextForm(v.Type()) {
		switch err := setText(v, n.Text); {
		case err != nil && secret:
			d.fail(n, at, "%w", fault.Worded("not a valid "+v.Type().String()+" (the value is secret)", err))
		case err != nil:
			d.fail(n, at, "not a valid %s: %w", v.Type(), err)
		}
		return
	}
	switch err := setBasic(v, n.Text); {
	case err != nil && secret:
		d.fail(n, at, "%w", err)
	case err != nil:
		d.fail(n, at, "got %q: %w", lo.Ellipsis(n.Text, 60), err)
	}
}

func (d *decoder) structure(n *Node, v reflect.Value, at place) {
	fields := Fields(v.Type())
	if reflect.TypeOf(n.native) == v.Type() {
		// Start from the Go value, for the sake of the fields that have no key.
		v.Set(reflect.ValueOf(n.native))
		for _, f := range fields {
			if _, err := v.FieldByIndexErr(f.Index); err == nil {
				f.in(v).SetZero()
			}
		}
	}
	for _, key := range n.Keys {
		child := n.Fields[key]
		if f, ok := lo.Find(fields, func(f Field) bool { return f.Key == key }); ok {
			d.value(child, f.in(v), at.key(key, child, f.Secret))
		} else if len(d.errs) < maxErrors {
			d.fail(child, at, "%s", unknownKey(key, fields))
		}
	}
}

func unknownKey(key string, fields []Field) string {
	known := lo.Map(fields, func(f Field, _ int) string { return f.Key })
	// In {password:x} or {password=x}, a slip has made the value part of the key.
	if i := strings.IndexAny(key, ":= "); i > 0 {
		key = key[:i+1] + "..."
	}
	key = lo.Ellipsis(key, 60)
	hint := suggest.Hint(key, known)
	if hint == "" && len(known) > 0 {
		hint = "; the keys are " + strings.Join(known, ", ")
	}
	return fmt.Sprintf("unknown key %q%s", key, hint)
}

func (d *decoder) mapping(n *Node, v reflect.Value, at place) {
	t := v.Type()
	merged := reflect.MakeMapWithSize(t, v.Len()+len(n.Keys))
	for key, elem := range v.Seq2() {
		merged.SetMapIndex(key, elem)
	}
	for _, name := range n.Keys {
		child := n.Fields[name]
		key, elem := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
		next := at.key(name, child, false)
		d.value(&Node{Kind: Scalar, Text: name, File: child.File, Line: child.Line}, key, next)
		if old := merged.MapIndex(key); old.IsValid() {
			elem.Set(old)
		}
		d.value(child, elem, next)
		merged.SetMapIndex(key, elem)
	}
	v.Set(merged)
}

func (d *decoder) list(n *Node, v reflect.Value, at place) {
	switch {
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.Items), len(n.Items)))
	case v.Len() != len(n.Items):
		d.fail(n, at, "want a list of %d items, got %d", v.Len(), len(n.Items))
		return
	default:
		v.SetZero()
	}
	for i, item := range n.Items {
		d.value(item, v.Index(i), place{at.path + "[" + strconv.Itoa(i) + "]", at.secret})
	}
}

// Plain returns a fresh copy of the node as maps, slices and scalars.
func (n *Node) Plain() any {
	switch {
	case n.Kind == Null:
		return nil
	case n.Kind == Map:
		return lo.MapValues(n.Fields, func(child *Node, _ string) any { return child.Plain() })
	case n.Kind == List:
		return lo.Map(n.Items, func(item *Node, _ int) any { return item.Plain() })
	case n.native != nil:
		return Clone(n.native)
	case n.value != nil:
		return n.value
	}
	return n.Text
}
