package hooktest

import (
	"context"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Emit emits a hook as the plugin that owns it would, within a scope, so that its handlers can be
// tested alone. hook is a hooks.Hook, or a name.
func Emit[T any](w *Watcher, hook hooks.Hook[T], payload T) error {
	_, err := asOwner(w, string(hook), source.Caller(), func(ctx context.Context, list *hooks.List) (struct{}, error) {
		return struct{}{}, hook.Emit(ctx, list, payload)
	})
	return err
}

// Apply is [Emit] for a filter.
func Apply[T any](w *Watcher, filter hooks.Filter[T], value T) (T, error) {
	return asOwner(w, string(filter), source.Caller(), func(ctx context.Context, list *hooks.List) (T, error) {
		return filter.Apply(ctx, list, value)
	})
}

// First is [Emit] for a query's first answer.
func First[In, Out any](w *Watcher, query hooks.Query[In, Out], in In) (Out, error) {
	return asOwner(w, string(query), source.Caller(), func(ctx context.Context, list *hooks.List) (Out, error) {
		return query.First(ctx, list, in)
	})
}

// All is [Emit] for all its answers.
func All[In, Out any](w *Watcher, query hooks.Query[In, Out], in In) ([]Out, error) {
	return asOwner(w, string(query), source.Caller(), func(ctx context.Context, list *hooks.List) ([]Out, error) {
		return query.All(ctx, list, in)
	})
}

// Do is [Emit] for a call, with a core of the test's.
func Do[In, Out any](w *Watcher, call hooks.Call[In, Out], in In, core func(context.Context, In) (Out, error)) (Out, error) {
	return asOwner(w, string(call), source.Caller(), func(ctx context.Context, list *hooks.List) (Out, error) {
		return call.Do(ctx, list, in, core)
	})
}

func asOwner[T any](w *Watcher, hook string, at source.Pos, fn func(context.Context, *hooks.List) (T, error)) (result T, _ error) {
	err := w.view.AsOwner(w.ctx, hook, func(ctx context.Context, owner *hooklist.View) (err error) {
		result, err = fn(ctx, (*hooks.List)(owner).At(at.String()))
		return err
	})
	return result, err
}
