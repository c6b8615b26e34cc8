package hooks

import (
	"context"

	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
	"github.com/tenonfx/tenon/internal/kernel"
)

// List is the hook list, bound to the plugin that it was injected in. It is safe for concurrent use.
// Its methods go by name, for scripts and test tables. Go code is better served by [Define].
// The other kinds are used by name with the type any, as in Filter[any](name).
type List hooklist.View

func (l *List) view() *hooklist.View { return (*hooklist.View)(l) }

// At returns the same list, but the journal and errors give place, such as "greeter/index.js:4",
// for the calls made through it. It is for code that acts for a script or a file.
func (l *List) At(place string) *List { return (*List)(l.view().At(place)) }

// InsertHook adds a hook that takes any payload. See [Hook.Insert].
func (l *List) InsertHook(name string, opts ...InsertOption) *Handle {
	return insert[any, struct{}](l, hooklist.Event, name, source.Caller(), opts)
}

// RegisterHook adds a handler to any hook, typed or not. See [Hook.Register].
func (l *List) RegisterHook(name string, handler func(ctx context.Context, payload any) error) *Handle {
	return register(l, name, source.Caller(), handler, hooklist.OfEvent(handler))
}

// EmitHook emits a hook. If that is typed, payload must have its type. See [Hook.Emit].
// A json.RawMessage is decoded into the type of the hook, or else of each typed handler.
//
//go:noinline
func (l *List) EmitHook(ctx context.Context, name string, payload any) error {
	return hooklist.Emit(ctx, l.view(), name, payload)
}

func insert[In, Out any](l *List, kind hooklist.Kind, name string, at source.Pos, opts []InsertOption) *Handle {
	var o hooklist.Options
	for _, opt := range opts {
		if opt.apply != nil {
			opt.apply(&o)
		}
	}
	return handle(hooklist.Insert[In, Out](l.view(), kind, name, l.view().Place(at), o))
}

// register adds fn under the name of the function that the user gave.
func register(l *List, name string, at source.Pos, given any, fn hooklist.Handler) *Handle {
	label, _ := source.Func(given)
	return handle(hooklist.Register(l.view(), name, label, l.view().Place(at), fn))
}

func handle(e *kernel.Effect) *Handle { return (*Handle)(e.Handle()) }
