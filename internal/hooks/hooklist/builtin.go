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
// ends it, unless it tells of what cannot be refused: then each handler has a time limit of its own.
func (r *Registry) Run(ctx context.Context, set *kernel.Set, name string, payload any) (err error) {
	r.k.Lock()
	handlers := r.slots[name].pick(set)
	r.k.Unlock()
	closing := name == order.BeforeClose.String()
	if closing {
		slices.Reverse(handlers)
	}
	frame := kernel.From(ctx)
	frame.Span = r.k.Host.StartEmit(frame.Span, name, "")
	ctx = kernel.With(ctx, frame)
	for _, h := range handlers {
		step := func(ctx context.Context) error { return h.loose(ctx, payload) }
		switch {
		case h.effect.Undone():
		case closing || name == DidLoad || name == DidUnload:
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), r.k.UndoLimit())
			err = errors.Join(err, h.effect.Owner.Run(ctx, h.step, step))
			cancel()
		case err == nil:
			err = h.effect.Owner.Run(ctx, h.step, step)
		}
	}
	frame.Span.End(err)
	return err
}
