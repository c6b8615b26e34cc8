package hooklist

import (
	"context"
	"slices"

	"github.com/samber/lo"
)

// This file is what package hooktest needs.

// Watcher is given the payload of each emit, on the emitter's goroutine.
type Watcher func(hook string, payload any)

// Watch times untimed hooks too, and tells w of each emit, until stop is called.
func (v *View) Watch(w Watcher) (stop func()) {
	edit := func(change func([]*Watcher) []*Watcher) {
		v.r.k.Lock()
		defer v.r.k.Unlock()
		all := change(slices.Clone(lo.FromPtr(v.r.watchers.Load())))
		v.r.watchers.Store(lo.Ternary(len(all) > 0, &all, nil))
	}
	edit(func(all []*Watcher) []*Watcher { return append(all, &w) })
	return func() { edit(func(all []*Watcher) []*Watcher { return without(all, &w) }) }
}

func (e *emit) show(payload any) {
	for _, w := range lo.FromPtr(e.view.r.watchers.Load()) {
		(*w)(e.insert.effect.Event().Hook, payload)
	}
}

// As returns a payload that a Watcher got, as a T.
func As[T any](payload any) (T, error) { return as[T](payload) }

// AsOwner calls fn in a scope, with the view of the plugin that inserted a hook, or else with v.
func (v *View) AsOwner(ctx context.Context, name string, fn func(context.Context, *View) error) error {
	k, owner := v.r.k, v
	k.Lock()
	if in := v.r.insertIn(k.Current(), name); in != nil && in.effect.Owner != k.Host {
		owner = in.view
	}
	k.Unlock()
	return v.r.Scopes(owner.owner)(ctx, func(ctx context.Context) error { return fn(ctx, owner) })
}

// Busy names an async handler or a listener of this process that has work to do, or returns "".
// One that is stuck has none.
func (v *View) Busy(ctx context.Context) (string, error) {
	r := v.r
	r.k.Lock()
	listeners := slices.Clone(r.listeners)
	r.k.Unlock()
	// What one does may give another work, so a look counts only if nothing has ended during it.
	before := r.k.Journal.Seq()
	if r.queued.Load() > 0 {
		return "an async handler", nil
	}
	for _, l := range listeners {
		if busy, err := r.log.Behind(ctx, &l.Listener); err != nil || busy {
			return l.String(), err
		}
	}
	return lo.Ternary(r.k.Journal.Seq() == before, "", "a handler or a listener"), nil
}
