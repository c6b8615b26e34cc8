package extend

import (
	"context"
	"fmt"
	"reflect"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/plugin"
)

// Registry names a set of implementations of T, such as Registry[Engine]("view engine"). It holds no
// state, so it can be a constant. Its entries are the app's, and go away with their owners.
//
// Ask each time instead of keeping an entry. Within a request, an emit or a Scopes.Run, the owners of
// the entries that you got stay open until that ends.
type Registry[T any] string

// Entry is one implementation.
type Entry[T any] struct {
	Name, Owner string
	Value       T
}

// Add adds an implementation under a name.
func (r Registry[T]) Add(self *plugin.Instance, name string, value T, opts ...Option) *hooks.Handle {
	return offer(self, string(r), name, source.Caller(), value, notNil(value), opts)
}

// Get returns the implementation with that name.
func (r Registry[T]) Get(ctx context.Context, self *plugin.Instance, name string) (T, error) {
	value, _, err := find[T](ctx, ownerOf(self), string(r), name, reflect.TypeFor[T]())
	return value, err
}

// All returns the implementations in load order, main's last. It waits for an exclusive plugin that
// has one and is being reloaded. If ctx ends first, those of the other plugins come with the error.
func (r Registry[T]) All(ctx context.Context, self *plugin.Instance) ([]Entry[T], error) {
	found, err := ownerOf(self).Entries(ctx, string(r), all)
	entries := make([]Entry[T], len(found))
	for i, e := range found {
		value, wrongType := valueOf[T](e, reflect.TypeFor[T]())
		if wrongType != nil {
			entries, err = nil, wrongType
			break
		}
		entries[i] = Entry[T]{Name: e.Name, Owner: e.Effect.Owner.Name, Value: value}
	}
	if err != nil {
		return entries, fmt.Errorf("%v: list each %s: %w", ownerOf(self), string(r), err)
	}
	return entries, nil
}
