package hooklist

import (
	"context"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// Role is what a registration is, for the options that make sense for it.
type Role uint8

// The roles, which are bits.
const (
	RoleConsumer Role = 1 << iota
	RoleProjection
	RoleEvent  // a handler of a plugin's event
	RoleAnswer // of a filter, a query or a call
	RoleHost   // of one of the host's hooks
	RoleHook

	RoleHandler = RoleEvent | RoleAnswer | RoleHost
)

// Option is a part of how something is registered.
type Option struct {
	Name string
	For  Role
	// Apply is nil in the zero Option.
	Apply func(*Traits) error
}

// Traits is what the options of a registration come to.
type Traits struct {
	order.Wish
	Once, Async bool
	Timeout     time.Duration

	MaxAttempts, Lanes int
	// Key takes a payload of KeyType.
	Key      func(any) string
	KeyType  reflect.Type
	Snapshot *durable.Snapshot
}

// String has those that the journal has no field for.
func (t *Traits) String() string {
	return strings.Join(lo.Compact([]string{
		lo.Ternary(t.Async, "async", ""), lo.Ternary(t.Once, "once", ""), lo.Ternary(t.Timeout > 0, "timeout "+t.Timeout.String(), ""),
		lo.Ternary(t.Lanes > 0, fmt.Sprint(t.Lanes, " lanes"), ""), lo.Ternary(t.MaxAttempts > 0, fmt.Sprint(t.MaxAttempts, " attempts"), ""),
		lo.Ternary(t.Snapshot != nil, "snapshot", ""),
	}), ", ")
}

// limit applies the timeout.
func (t *Traits) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if t.Timeout == 0 {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, t.Timeout)
}

// With returns a stand-in for v that has more options.
func (v *View) With(opts []Option) *View {
	with := v.At(v.at)
	with.opts = slices.Concat(v.opts, opts)
	return with
}

// traits applies v's options for a registration, which what names.
func (v *View) traits(role Role, what string) (t Traits, _ error) {
	for _, o := range v.opts {
		if o.Apply == nil {
			continue
		} else if o.For&role == 0 {
			return t, fmt.Errorf("%w: hooks.%s is not for %s", ErrOption, o.Name, what)
		} else if err := o.Apply(&t); err != nil {
			return t, fmt.Errorf("%w: hooks.%s: %w", ErrOption, o.Name, err)
		}
	}
	return t, nil
}

// Lossless returns an error if encoding/json would leave out a part of a value of t, or read it back as another type.
func Lossless(t reflect.Type) error { return lossless(t, map[reflect.Type]bool{}) }

func lossless(t reflect.Type, seen map[reflect.Type]bool) error {
	ptr := reflect.PointerTo(t)
	if seen[t] || ptr.Implements(reflect.TypeFor[json.Unmarshaler]()) || ptr.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) {
		return nil
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return lossless(t.Elem(), seen)
	case reflect.Interface, reflect.Func, reflect.Chan, reflect.Complex64, reflect.Complex128:
		return fmt.Errorf("JSON cannot restore the type %v", t)
	case reflect.Struct:
		for f := range t.Fields() {
			if f.Tag.Get("json") == "-" || f.Type.Size() == 0 || f.Type == reflect.TypeFor[sync.Mutex]() || f.Type == reflect.TypeFor[sync.RWMutex]() {
				continue
			} else if !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Struct) {
				return fmt.Errorf("JSON leaves out the field %s of %v; export it, or tag it `json:\"-\"`", f.Name, t)
			} else if err := lossless(f.Type, seen); err != nil {
				return err
			}
		}
	}
	return nil
}
