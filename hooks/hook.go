package hooks

import (
	"context"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Hook is the name of a hook whose payload is T. It holds no state, so it can be a package's variable.
type Hook[T any] string

// Define names a hook and gives it a payload type.
func Define[T any](name string) Hook[T] { return Hook[T](name) }

// Insert puts the hook on the list, at its end unless [Before] or [After] is given, and makes the
// list's plugin its owner. The place orders the list; only the owner's Emit runs the hook.
func (h Hook[T]) Insert(list *List, opts ...InsertOption) *Handle {
	return insert[T, struct{}](list, hooklist.Event, string(h), source.Caller(), opts)
}

// Register adds a handler. The hook must be on the list, so depend on the plugin that inserts it.
// While that plugin is unloaded, the handler waits.
func (h Hook[T]) Register(list *List, handler func(ctx context.Context, payload T) error) *Handle {
	return register(list, string(h), source.Caller(), handler, hooklist.OfEvent(handler))
}

// Emit calls the handlers one at a time, in order, and returns the first error. See [RunAll] and [Priority].
// A panic becomes an error with its stack. Only the hook's owner may emit it.
//
// A handler may register, undo and emit. Its context ends with the emit.
//
//go:noinline
func (h Hook[T]) Emit(ctx context.Context, list *List, payload T) error {
	return hooklist.Emit(ctx, list.view(), string(h), payload)
}

// InsertOption says where or how a hook is inserted.
type InsertOption struct{ apply func(*hooklist.Options) }

// Before places a hook directly before anchor, which is a [Phase], a [Hook] or a name.
func Before[N ~string](anchor N) InsertOption {
	return InsertOption{func(o *hooklist.Options) { o.Before, o.Anchors = string(anchor), o.Anchors+1 }}
}

// After places a hook directly after anchor.
func After[N ~string](anchor N) InsertOption {
	return InsertOption{func(o *hooklist.Options) { o.After, o.Anchors = string(anchor), o.Anchors+1 }}
}

// Untimed keeps the emits of a hot hook out of the journal, and they then allocate nothing.
// Its handlers get the emitter's context as it is: an unload waits for them, but cannot cancel them.
func Untimed() InsertOption {
	return InsertOption{func(o *hooklist.Options) { o.Untimed = true }}
}

// RunAll has an emit go on after a handler has failed, and join the errors.
func RunAll() InsertOption { return InsertOption{func(o *hooklist.Options) { o.RunAll = true }} }

// Parallel is [RunAll], with each handler on a goroutine of its own. The emit waits for them all.
func Parallel() InsertOption { return InsertOption{func(o *hooklist.Options) { o.Parallel = true }} }
