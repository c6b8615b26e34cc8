package hooklist

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/elastic"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Gate adds work that must finish before its owner is ready. It returns false if it is too late for that.
type Gate func(name, at string, fn func(context.Context) error) bool

// listener is a projection or a consumer: a goroutine that reads the store for its owner.
type listener struct {
	durable.Listener
	codec *codec // the hook's when it registered, for while the hook is away
}

// Project adds a projection, which has caught up before its owner is ready.
func Project[T any](v *View, hook, label, at string, fn func(context.Context, store.Event, T) error) *kernel.Effect {
	step := kernel.Step{Type: "projection", Name: label, Hook: hook, At: at}
	if v.Base().far != nil {
		return listenFar(v, RoleProjection, step, fn)
	}
	begin := make(chan *durable.Load, 1)
	_, g := listen(v, RoleProjection, step, fn, func(ctx context.Context, l *listener) {
		select {
		case load := <-begin:
			v.r.log.Project(ctx, &durable.Projection{Listener: l.Listener}, load)
		case <-ctx.Done():
		}
	})
	gated := !g.Undone() && v.Base().gate("project "+hook, at, func(ctx context.Context) (err error) {
		ready := make(chan error, 1)
		begin <- &durable.Load{Ready: ready, Progress: func() { elastic.Extend(ctx, v.r.k.Timeouts().LoadTimeout) }}
		stop := context.AfterFunc(ctx, g.Cancel)
		select {
		case err = <-ready:
		case <-g.Context.Done():
		}
		// One that the load's end has cancelled counts as undone too, and must not pass for one that its plugin took back.
		if !stop() {
			return ctx.Err()
		} else if g.Undone() {
			return nil
		}
		return err
	})
	if !gated {
		begin <- nil
	}
	return g.Effect
}

// Consume adds a consumer, which begins once its owner is being served.
func Consume[T any](v *View, hook, name, at string, fn func(context.Context, store.Event, T) error) *kernel.Effect {
	step := kernel.Step{Type: "consumer", Name: name, Hook: hook, At: at}
	if v.Base().far != nil {
		return listenFar(v, RoleConsumer, step, fn)
	}
	l, g := listen(v, RoleConsumer, step, fn, func(ctx context.Context, l *listener) {
		select {
		case <-v.owner.Running():
			v.r.log.Consume(ctx, &l.Listener)
		case <-ctx.Done():
		}
	})
	if !g.Undone() {
		v.Base().gate("enrol "+name, at, func(ctx context.Context) error { return v.r.log.Enrol(ctx, &l.Listener) })
	}
	return g.Effect
}

func (v *View) listenerTraits(role Role, step kernel.Step, payload reflect.Type) (Traits, error) {
	traits, err := v.traits(role, "a "+step.Type)
	if traits.Key != nil && payload != traits.KeyType {
		err = fmt.Errorf("%w: the key of hooks.Lanes takes %v, and the payload is %v", ErrPayload, traits.KeyType, payload)
	}
	return traits, err
}

// listen registers a listener whose goroutine is run.
func listen[T any](v *View, role Role, step kernel.Step, fn func(context.Context, store.Event, T) error, run func(context.Context, *listener)) (*listener, kernel.Goroutine) {
	l := &listener{Listener: durable.Listener{Stream: step.Hook, Name: step.Name, Owner: v.owner, Step: step}}
	traits, invalid := v.listenerTraits(role, step, reflect.TypeFor[T]())
	l.Options = durable.Options{MaxAttempts: traits.MaxAttempts, Lanes: traits.Lanes, Snapshot: traits.Snapshot}
	if traits.Key != nil {
		l.Key = func(e store.Event) (string, error) {
			payload, err := decode[T](v.codecOf(l), e)
			if err != nil {
				return "", err
			}
			return traits.Key(payload), nil
		}
	}
	l.Handle = func(ctx context.Context, e store.Event) error {
		payload, err := decode[T](v.codecOf(l), e)
		if err != nil {
			return err
		}
		ctx, cancel := traits.limit(ctx)
		defer cancel()
		e.ID, _ = durable.SplitID(e.ID)
		return fn(ctx, e, payload)
	}
	spec := kernel.Spec{
		Event: journal.Event{Type: step.Type, Name: step.Name, Hook: step.Hook, At: step.At, Detail: traits.String()},
		Attach: func(*kernel.Effect) error {
			if fn == nil {
				return errors.New("the handler is nil")
			} else if invalid != nil {
				return invalid
			}
			return v.Base().attach(l, shapeOf[T, struct{}](Event))
		},
		Detach: func() { v.r.listeners = without(v.r.listeners, l) },
	}
	return l, v.owner.Go(spec, v.r.k.Log, func(ctx context.Context) error {
		run(ctx, l)
		<-ctx.Done() // it stays an effect until it is undone, so that the unload reports it
		return nil
	})
}

func (v *View) attach(l *listener, typ shape) error {
	in := v.r.insertIn(v.owner.Set(), l.Stream)
	switch {
	case in == nil && v.r.Away(l.Stream):
		in = &insert{codec: &codec{}} // its upgrades come back with it
	case in == nil:
		return &missing{v, l.Stream}
	case in.codec == nil:
		return fmt.Errorf("%w: %s inserts %q without hooks.Durable()", ErrNotDurable, in.effect.Where(), l.Stream)
	case !typ.fits(in.shape) && typ.in != reflect.TypeFor[json.RawMessage](): // that takes any as it is stored
		return mismatch(typ, in)
	}
	if l.Step.Type == "consumer" {
		if !isName(l.Name) {
			return errors.New("a consumer needs a name of printable characters, without spaces")
		}
		if i := slices.IndexFunc(v.r.listeners, func(other *listener) bool {
			return other.Step.Type == l.Step.Type && other.Stream == l.Stream && other.Name == l.Name && kernel.Together(v.owner, other.Owner)
		}); i >= 0 {
			return fmt.Errorf("%v (%s) has a consumer of that name on hook %q; choose another",
				v.r.listeners[i].Owner, v.r.listeners[i].Step.At, l.Stream)
		}
	}
	if l.Snapshot != nil && slices.ContainsFunc(v.r.listeners, func(other *listener) bool {
		return other.Owner == l.Owner && other.Stream == l.Stream && other.Snapshot != nil && other.Snapshot.Name == l.Snapshot.Name
	}) {
		return fmt.Errorf("%w: another projection of this hook has a snapshot named %q; choose another", ErrOption, l.Snapshot.Name)
	} else if l.Snapshot != nil && !isName(l.Snapshot.Name) {
		return fmt.Errorf("%w: a snapshot needs a name of printable characters, without spaces", ErrOption)
	}
	untimed := in.untimed
	l.Traced = func() bool { return !untimed || v.r.watchers.Load() != nil }
	l.codec, v.r.listeners = in.codec, append(v.r.listeners, l)
	return nil
}

// codecOf returns the hook's codec as it is now: a reload of its owner may have added a version.
func (v *View) codecOf(l *listener) *codec {
	v.r.k.Lock()
	defer v.r.k.Unlock()
	if in := v.r.insertIn(v.owner.Set(), l.Stream); in != nil && in.codec != nil {
		return in.codec
	}
	return l.codec
}
