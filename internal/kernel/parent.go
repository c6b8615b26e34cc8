package kernel

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel/recorder"
)

// Parent is the host that runs this process, as the plugin in it sees that. It has a mirror of the
// plugin: an owner with the same effects. It decides what is served, waited for and undone.
type Parent interface {
	// Register has the parent make an effect of a kind that only it can serve.
	Register(kind string, spec any) (undo func(context.Context) error, err error)
	// Added and Undone tell of all other effects.
	Added(*Effect)
	Undone(*Effect)
	// Began and Ended tell of steps. within is a span's number, or one that was given to StandIn.
	Began(span, within uint64, step Step)
	Ended(span uint64, err error)
	Report([]Finding) error
	// AwaitDrain reports false if ctx ends before the work in it is waited for.
	AwaitDrain(ctx context.Context) bool
	RequestID(ctx context.Context, wish string) string
}

// Forward is Add for an effect that the parent serves. release, which may be nil, follows its undo.
func (o *Owner) Forward(event journal.Event, kind string, spec any, release func()) *Effect {
	undo, err := o.Parent.Register(kind, spec)
	return o.Add(Spec{Event: event, forwarded: true, Attach: func(*Effect) error { return err }, Undo: func(ctx context.Context) error {
		if release != nil {
			defer release()
		}
		if undo == nil {
			return nil
		}
		return undo(ctx)
	}})
}

// Visit begins work that the parent has let in.
func (o *Owner) Visit(ctx context.Context, info VisitInfo) (_ context.Context, end func()) {
	frame := From(ctx)
	parent := frame.Visit.Active()
	frame.Visit = new(Visit)
	return With(o.K.Begin(ctx, frame.Visit, parent, o.Set(), info), frame), frame.Visit.End
}

// StandIn returns a span that stands for one of the parent's, and is not recorded.
func (o *Owner) StandIn(number uint64) *Span {
	return &Span{site: &Site{owner: o, step: new(recorder.Step)}, seq: number}
}

// ID is unique among a kernel's effects.
func (e *Effect) ID() uint64 { return e.id }

// RequestID returns that of the request or job in ctx, which gets wish if it has none yet.
func RequestID(ctx context.Context, wish string) string {
	if o := From(ctx).Owner; o != nil && o.Parent != nil {
		return o.Parent.RequestID(ctx, wish)
	}
	return VisitOf(ctx).Origin(lo.Ternary(CheckID(wish), wish, "")).ID()
}

// Kinds holds, in the parent, how to make each kind of effect that a child forwards.
type Kinds struct{ byName sync.Map }

// Serve adds a kind, whose spec is an S.
func Serve[S any](kinds *Kinds, kind string, add func(S) *Effect) {
	kinds.byName.Store(kind, func(data json.RawMessage) (*Effect, error) {
		var spec S
		if err := json.Unmarshal(data, &spec); err != nil {
			return nil, err
		}
		effect := add(spec)
		return effect, errors.Unwrap(effect.Err()) // the child says again what it was doing
	})
}

// Add makes an effect for the child.
func (kinds *Kinds) Add(kind string, spec json.RawMessage) (*Effect, error) {
	add, ok := kinds.byName.Load(kind)
	if !ok {
		return nil, fmt.Errorf("the host takes no %s from a subprocess at this point; add it in an fx.Invoke, or upgrade the host: %w", kind, errors.ErrUnsupported)
	}
	return add.(func(json.RawMessage) (*Effect, error))(spec)
}
