//go:build gc && !purego

package scope

import (
	"errors"
	"reflect"
	"slices"
	"testing"
)

type (
	list  struct{ items []*int }
	alias *list
)

func (l *list) with(a *int) *list { return &list{append(l.items, a)} }

func TestCallByPointersAgreesWithReflect(t *testing.T) {
	t.Parallel()
	broken := errors.New("broken")
	of := func(items ...*int) *list { return &list{items} }
	direct := []any{
		func() *list { return of() },
		func(a *int) *list { return of(a) },
		func(a, b *int) *list { return of(a, b) },
		func(a, b, c *int) *list { return of(a, b, c) },
		func(a, b, c, d *int) *list { return of(a, b, c, d) },
		func(a, b, c, d, e *int) *list { return of(a, b, c, d, e) },
		func() (*list, error) { return nil, nil },
		func(a *int) (*list, error) { return of(a), broken },
		func(a, b *int) (*list, error) { return of(a, b), nil },
		func(a, b, c *int) (*list, error) { return of(a, b, c), broken },
		func(a, b, c, d *int) (*list, error) { return of(a, b, c, d), nil },
		func(a, b, c, d, e *int) (*list, error) { return of(a, b, c, d, e), broken },
		func(a *int) alias { return of(a) },
		of().with,
		makeFactory(reflect.TypeFor[*list](), func() (reflect.Value, error) { return reflect.ValueOf(of(new(9))), nil }).Interface(),
	}
	others := []any{of, func(_, _, _, _, _, _ *int) *list { return nil }, func(int) *list { return nil }, func(*int) any { return nil }}
	for i, fn := range slices.Concat(direct, others) {
		c, err := parseConstructor(fn)
		must(t, err)
		if (c.pointers != nil) != (i < len(direct)) {
			t.Fatalf("%T: called directly: %v", fn, c.pointers != nil)
		}
		if c.pointers == nil {
			continue
		}
		var args Args
		for _, arg := range []any{new(1), new(2), nil, new(4), new(5)}[:len(c.params)] {
			args.add(arg)
		}
		got, gotErr := c.pointers.call(&args)
		if want, wantErr := c.reflected(&args); !reflect.DeepEqual(got, want) || !errors.Is(gotErr, wantErr) {
			t.Errorf("%T: got %#v, %v; want %#v, %v", fn, got, gotErr, want, wantErr)
		}
	}
}
