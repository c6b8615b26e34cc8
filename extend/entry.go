package extend

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/base/suggest"
	"github.com/tenonfx/tenon/internal/kernel"
	"github.com/tenonfx/tenon/internal/plugin/engine"
	"github.com/tenonfx/tenon/plugin"
)

// Errors wrap these, and add the owners and the places.
var (
	// ErrClash is for a name that another owner has.
	ErrClash = kernel.ErrTaken
	// ErrNotFound is for a name that no loaded plugin provides.
	ErrNotFound = errors.New("no loaded plugin provides it")
	// ErrType is for a name that was provided with another type than it is asked for.
	ErrType = errors.New("wrong type")
)

// Option adjusts how something is added.
type Option struct{ override bool }

// Override has main's entry take the place of a plugin's of the same name, if there is one.
func Override() Option { return Option{override: true} }

func ownerOf(self *plugin.Instance) *kernel.Owner { return (*engine.Instance)(self).Owner() }

// offer adds value, unless invalid says why not.
func offer(self *plugin.Instance, kind, name string, at source.Pos, value any, invalid error, opts []Option) *hooks.Handle {
	if name == "" {
		invalid = errors.New("the name is empty")
	}
	event := journal.Event{Type: "extension", Name: kind + " " + name, At: at.String()}
	if invalid != nil {
		return (*hooks.Handle)(ownerOf(self).Refuse(event, invalid).Handle())
	}
	e := &kernel.Entry{Name: name, Value: value, Override: slices.Contains(opts, Override())}
	return (*hooks.Handle)(ownerOf(self).Offer(kind, event, e).Handle())
}

func notNil(value any) error {
	if v := reflect.ValueOf(value); !v.IsValid() || lo.IsNil(value) && v.Kind() != reflect.Slice && v.Kind() != reflect.Map {
		return errors.New("it is nil")
	}
	return nil
}

func all(string) bool { return true }

// find returns the entry of that name, whose value is a V. want is the type that an error names.
func find[V any](ctx context.Context, viewer *kernel.Owner, kind, name string, want reflect.Type) (value V, e *kernel.Entry, err error) {
	entries, err := viewer.Entries(ctx, kind, func(n string) bool { return n == name })
	switch {
	case err != nil:
	case len(entries) == 0:
		known, _ := viewer.Entries(ctx, kind, all) // only for the hint
		err = fmt.Errorf("%w%s", ErrNotFound, suggest.Hint(name, lo.Map(known, func(e *kernel.Entry, _ int) string { return e.Name })))
	default:
		if value, err = valueOf[V](entries[0], want); err == nil {
			return value, entries[0], nil
		}
	}
	return value, nil, fmt.Errorf("%v: get %s %q: %w", viewer, kind, name, err)
}

func valueOf[V any](e *kernel.Entry, want reflect.Type) (V, error) {
	value, ok := e.Value.(V)
	if !ok {
		return value, fmt.Errorf("%w: %s did not provide a %v", ErrType, e.Effect.Where(), want)
	}
	return value, nil
}

// as returns ctx for code of the entry's owner, so that di.Get finds that plugin's services.
func as(ctx context.Context, e *kernel.Entry) context.Context {
	frame := kernel.From(ctx)
	frame.Owner = e.Effect.Owner
	return kernel.With(ctx, frame)
}
