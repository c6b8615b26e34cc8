package kernel

import (
	"context"
	"slices"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
)

// Constructors have no context, an untimed emit makes none, and a handler may drop its own. So the
// functions here mark the stack, where the kernel looks before it lets work wait.

//go:noinline
func markStep(ctx context.Context, fn func(context.Context) error) error { return fn(ctx) }

// InStep reports whether the caller is a step of a boot or a change.
func InStep(ctx context.Context) bool {
	v := VisitOf(ctx)
	return v != nil && v.Step || source.Depth(markStep) > 0
}

// CallHandlers calls fn, which runs the handlers of a timed emit.
//
//go:noinline
func CallHandlers(fn func() error) (err error) {
	defer protect.Catch(&err)
	return fn()
}

// CallUntimed is CallHandlers for an untimed emit. It releases hold.
//
//go:noinline
func CallUntimed(hold *Hold, fn func() error) (err error) {
	defer hold.Release()
	defer protect.Catch(&err)
	return fn()
}

// Nesting returns how many emits are on the caller's stack.
func Nesting() int { return source.Depth(CallHandlers, CallUntimed) }

// HeldUntimed returns one of owners that an untimed emit on the caller's stack may be keeping open, or nil.
func HeldUntimed(owners []*Owner) *Owner {
	i := slices.IndexFunc(owners, func(o *Owner) bool { return o.untimed.Load() > 0 })
	if i < 0 || source.Depth(CallUntimed) == 0 {
		return nil
	}
	return owners[i]
}
