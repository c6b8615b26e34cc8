package hooklist

import (
	"context"
	"errors"
	"slices"

	"github.com/samber/lo"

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
	phases, changes := builtins()
	for _, name := range phases {
		Insert[struct{}, struct{}](host, Event, name, "", Options{})
	}
	for _, name := range changes {
		Insert[C, struct{}](host, Event, name, "", Options{})
	}
}

func builtins() (phases, changes []string) {
	stages := []order.Stage{order.ConfigWillLoad, order.ConfigDidLoad, order.DidLoad, order.WillReady, order.DidReady, order.BeforeClose}
	return lo.Map(stages, func(s order.Stage, _ int) string { return s.String() }), []string{WillLoad, DidLoad, WillUnload, DidUnload}
}

func isBuiltin(name string) bool {
	phases, changes := builtins()
	return slices.Contains(phases, name) || slices.Contains(changes, name)
}

// Run emits one of the host's hooks to the owners in set, each handler as a step. The first error
// ends it, unless it tells of what cannot be refused: then each handler has a time limit of its own.
func (r *Registry) Run(ctx context.Context, set *kernel.Set, name string, payload any) (err error) {
	r.k.Lock()
	handlers := r.slots[name].pick(set)
	r.k.Unlock()
	closing := name == order.BeforeClose.String()
	ctx, span := r.k.Host.EmitSite(name, "").Enter(ctx, kernel.From(ctx))
	for _, h := range handlers {
		step := func(ctx context.Context) error {
			ctx, cancel := h.traits.limit(ctx)
			defer cancel()
			_, err := h.loose(ctx, payload, nil)
			return err
		}
		always := closing || name == DidLoad || name == DidUnload
		switch {
		case !always && err != nil, !h.claim():
		case always:
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), r.k.UndoLimit())
			err = errors.Join(err, h.effect.Owner.Run(ctx, h.step, step))
			cancel()
		default:
			err = h.effect.Owner.Run(ctx, h.step, step)
		}
	}
	span.End(err)
	return err
}
