package hooks

import (
	"context"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Filter is the name of a hook whose handlers each get the value that the last one returned.
type Filter[T any] string

// DefineFilter names a filter and gives it a type.
func DefineFilter[T any](name string) Filter[T] { return Filter[T](name) }

// Insert puts the filter on the list. See [Hook.Insert].
func (f Filter[T]) Insert(list *List, opts ...InsertOption) *Handle {
	return insert[T, T](list, hooklist.Filter, string(f), source.Caller(), opts)
}

// Register adds a handler. See [Hook.Register].
func (f Filter[T]) Register(list *List, handler func(ctx context.Context, value T) (T, error)) *Handle {
	return register(list, string(f), source.Caller(), handler, hooklist.OfAnswer(hooklist.Filter, handler))
}

// Apply passes value through the handlers, and returns what comes out. The first error ends it, with the zero T.
//
//go:noinline
func (f Filter[T]) Apply(ctx context.Context, list *List, value T) (T, error) {
	return hooklist.Apply(ctx, list.view(), string(f), value)
}

// Query is the name of a hook whose handlers each give an answer, or pass by returning [ErrNoAnswer].
type Query[In, Out any] string

// DefineQuery names a query and gives it its types.
func DefineQuery[In, Out any](name string) Query[In, Out] { return Query[In, Out](name) }

// Insert puts the query on the list. See [Hook.Insert].
func (q Query[In, Out]) Insert(list *List, opts ...InsertOption) *Handle {
	return insert[In, Out](list, hooklist.Query, string(q), source.Caller(), opts)
}

// Register adds a handler. See [Hook.Register].
func (q Query[In, Out]) Register(list *List, handler func(ctx context.Context, in In) (Out, error)) *Handle {
	return register(list, string(q), source.Caller(), handler, hooklist.OfAnswer(hooklist.Query, handler))
}

// First asks the handlers in order, until one answers or fails. If all pass, its error is [ErrNoAnswer].
//
//go:noinline
func (q Query[In, Out]) First(ctx context.Context, list *List, in In) (answer Out, err error) {
	missing := ErrNoAnswer
	err = hooklist.Ask(ctx, list.view(), string(q), in, func(out Out) bool {
		answer, missing = out, nil
		return true
	})
	if err != nil {
		return answer, err
	}
	return answer, missing
}

// All returns the answers of all handlers, in order. There may be none. The first error ends it.
//
//go:noinline
func (q Query[In, Out]) All(ctx context.Context, list *List, in In) (answers []Out, err error) {
	err = hooklist.Ask(ctx, list.view(), string(q), in, func(out Out) bool {
		answers = append(answers, out)
		return false
	})
	if err != nil {
		return nil, err
	}
	return answers, nil
}

// Call is the name of a hook whose handlers wrap a function of its owner's, the core.
type Call[In, Out any] string

// DefineCall names a call and gives it its types.
func DefineCall[In, Out any](name string) Call[In, Out] { return Call[In, Out](name) }

// Insert puts the call on the list. See [Hook.Insert].
func (c Call[In, Out]) Insert(list *List, opts ...InsertOption) *Handle {
	return insert[In, Out](list, hooklist.Call, string(c), source.Caller(), opts)
}

// Register adds a handler. next runs the later handlers and the core. The handler may run it never, once
// or several times, also side by side. An unload waits for those runs only until the Do has returned.
func (c Call[In, Out]) Register(list *List, handler func(ctx context.Context, in In, next func(context.Context, In) (Out, error)) (Out, error)) *Handle {
	return register(list, string(c), source.Caller(), handler, hooklist.OfCall(handler))
}

// Do runs core within the handlers, the first outermost. An error of core's that they pass on comes back as it is.
// An untimed call allocates nothing while core is the same value each time, and not a new closure.
//
//go:noinline
func (c Call[In, Out]) Do(ctx context.Context, list *List, in In, core func(context.Context, In) (Out, error)) (Out, error) {
	return hooklist.Do(ctx, list.view(), string(c), in, core)
}
