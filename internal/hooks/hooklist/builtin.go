package hooklist

import (
	"context"
	"errors"
	"slices"

	"github.com/tenonfx/tenon/internal/base/order"
	"github.com/tenonfx/tenon/internal/kernel"
)

// The host's hooks that are not phases.
const (
	WillLoad   = "pluginWillLoad"
	DidLoad    = "pluginDidLoad"
	WillUnload = "pluginWillUnload"
	DidUnload  = "pluginDidUnload"
)

// InsertBuiltins starts the list. C is the payload of the hooks about plugins.
func InsertBuiltins[C any](r *Registry) {
	host := r.View(r.k.Host, nil)
	for _, phase := range []order.Stage{
		order.ConfigWillLoad, order.ConfigDidLoad, order.DidLoad, order.WillReady, order.DidReady, order.BeforeClose,
	} {
		Insert[struct{}](host, phase.String(), "", Options{})
	}
	for _, name := range []string{WillLoad, DidLoad, WillUnload, DidUnload} {
		Insert[C](host, name, "", Options{})
	}
}

// Run emits one of the host's hooks to the owners in set, each handler as a step. The first error
// ends it, unless it tells of a change that has been made.
func (r *Registry) Run(ctx context.Context, set *kernel.Set, name string, payload any) (err error) {
	if name == DidLoad || name == DidUnload {
		return errors.Join(r.runAll(ctx, set, name, payload)...)
	}
	ctx, emit, handlers := r.begin(ctx, set, name)
	defer func() { emit.End(err) }()
	for _, h := range handlers {
		if err := h.run(ctx, payload); err != nil {
			return err
		}
	}
	return nil
}

// Close emits beforeClose to the owners in set, in reverse.
func (r *Registry) Close(ctx context.Context, set *kernel.Set) []error {
	return r.runAll(ctx, set, order.BeforeClose.String(), nil)
}

// runAll goes on past failures, and gives each handler a time limit of its own.
func (r *Registry) runAll(ctx context.Context, set *kernel.Set, name string, payload any) (errs []error) {
	ctx, emit, handlers := r.begin(context.WithoutCancel(ctx), set, name)
	if name == order.BeforeClose.String() {
		slices.Reverse(handlers)
	}
	for _, h := range handlers {
		ctx, cancel := context.WithTimeout(ctx, r.k.UndoLimit())
		if err := h.run(ctx, payload); err != nil {
			errs = append(errs, err)
		}
		cancel()
	}
	emit.End(errors.Join(errs...))
	return errs
}

func (r *Registry) begin(ctx context.Context, set *kernel.Set, name string) (context.Context, *kernel.Span, []*handler) {
	r.k.Lock()
	handlers := r.slots[name].pick(set)
	r.k.Unlock()
	frame := kernel.From(ctx)
	frame.Span = r.k.Host.StartEmit(frame.Span, name, "")
	return kernel.With(ctx, frame), frame.Span, handlers
}

func (h *handler) run(ctx context.Context, payload any) error {
	if h.effect.Undone() {
		return nil
	}
	return h.effect.Owner.Run(ctx, h.step, func(ctx context.Context) error { return h.loose(ctx, payload) })
}
