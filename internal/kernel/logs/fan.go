package logs

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/kernel"
)

// fan is one owner's handler. Its targets come and go, so it keeps the attributes and groups itself.
type fan struct {
	hub   *Hub
	owner *kernel.Owner
	with  []func(slog.Handler) slog.Handler
	bound atomic.Pointer[bound]
}

// bound is the app's handler with a fan's attributes applied.
type bound struct {
	slog.Handler
	from *base
}

func (f *fan) apply(h slog.Handler) slog.Handler {
	for _, with := range f.with {
		h = with(h)
	}
	return h
}

func (f *fan) base() slog.Handler {
	from, b := f.hub.base.Load(), f.bound.Load()
	if b == nil || b.from != from {
		b = &bound{f.apply(from.Handler), from}
		f.bound.Store(b)
	}
	return b.Handler
}

func (f *fan) Enabled(ctx context.Context, level slog.Level) bool {
	enabled, set := f.base().Enabled(ctx, level), f.owner.Set()
	for _, a := range *f.hub.added.Load() {
		if !enabled && set.Has(a.owner) {
			_ = a.use(func() error { // one that panics is not enabled
				enabled = a.Enabled(ctx, level)
				return nil
			})
		}
	}
	return enabled
}

func (f *fan) Handle(ctx context.Context, r slog.Record) (err error) {
	err = protect.Call(func() error { return handle(ctx, f.base(), r) }) // it formats the plugins' values
	set := f.owner.Set()
	for _, a := range *f.hub.added.Load() {
		if !set.Has(a.owner) {
			continue
		}
		err = errors.Join(err, a.use(func() error { return handle(ctx, f.apply(a.Handler), r) }))
	}
	return err
}

func (f *fan) WithAttrs(attrs []slog.Attr) slog.Handler {
	// Each handler owns the slice that it is given.
	return f.then(func(h slog.Handler) slog.Handler { return h.WithAttrs(slices.Clone(attrs)) })
}

func (f *fan) WithGroup(name string) slog.Handler {
	return f.then(func(h slog.Handler) slog.Handler { return h.WithGroup(name) })
}

func (f *fan) then(with func(slog.Handler) slog.Handler) slog.Handler {
	return &fan{hub: f.hub, owner: f.owner, with: append(slices.Clip(f.with), with)}
}

func handle(ctx context.Context, h slog.Handler, r slog.Record) error {
	if !h.Enabled(ctx, r.Level) {
		return nil
	}
	return h.Handle(ctx, r.Clone())
}
