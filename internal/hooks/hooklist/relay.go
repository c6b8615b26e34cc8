package hooklist

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/kernel"
)

const (
	// relayQueue is how many stored events may wait for their handlers before the relay does.
	relayQueue = 4096
	// complainEvery is how many of a relay's failures in a row are logged as one.
	complainEvery = 120
)

// Prepare returns the event that an emit of payload would store.
func Prepare[T any](ctx context.Context, v *View, name string, payload T) (durable.Pending, error) {
	_, in, err := v.Base().owned(name)
	var e store.Event
	switch {
	case err != nil:
	case in.codec == nil:
		err = fmt.Errorf("%w: insert it with hooks.Durable()", ErrNotDurable)
	case !fits(reflect.TypeFor[T](), in.in):
		err = mismatch(shapeOf[T, struct{}](Event), in)
	default:
		e, err = in.encode(payload)
	}
	if err != nil {
		return durable.Pending{}, fmt.Errorf("%v: prepare an event of hook %q: %w", v.owner, name, err)
	}
	return durable.Pending{Hook: name, ID: e.ID, Origin: durable.Origin(ctx, v.r.k), Time: e.Time, Version: e.Version, Payload: e.Payload}, nil
}

// Settle waits until this process's projections have all that a hook's stream has now.
func (v *View) Settle(ctx context.Context, name string) error {
	log, err := v.Consumers().Log()
	if err != nil {
		return err
	}
	last, err := log.Last(ctx, name)
	if err != nil {
		return err
	}
	log.Settle(ctx, name, last)
	return ctx.Err()
}

type relayed struct {
	hook  string
	event store.Event
}

// Relay runs r until ctx ends. wait is called whenever the source is empty, and with each failure.
func (v *View) Relay(ctx context.Context, r durable.Relay, wait func(ctx context.Context, failure error)) (err error) {
	r.Log, err = v.Consumers().Log()
	if err != nil {
		return err
	} else if !isName(r.Name) {
		return errors.New("a relay needs a name of printable characters, without spaces")
	}
	// What is stored gets its handlers even when the relay stops, for as long as an undo can wait.
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(v.r.k.UndoLimit()/2, cancel) })()
	queue := make(chan relayed, relayQueue)
	var handling sync.WaitGroup
	handling.Go(func() { v.handleAll(lasting, r.Name, queue) })
	defer handling.Wait()
	defer close(queue)
	r.Stored = func(_ context.Context, hook string, e store.Event) { queue <- relayed{hook, e} }
	for failures := 0; ctx.Err() == nil; {
		more, err := r.Step(lasting)
		// One failure alone is not logged: the source may close just before the relay is stopped.
		failures = lo.Ternary(err == nil, 0, failures+1)
		if failures%complainEvery == 2 {
			v.r.k.Log.Warn("events wait for their relay", "relay", r.Name, "error", err)
		}
		if ctx.Err() == nil && (err != nil || !more) {
			wait(ctx, err)
		}
	}
	return nil
}

func (v *View) handleAll(ctx context.Context, relay string, queue <-chan relayed) {
	missed := 0
	for next := range queue {
		err := ctx.Err()
		if err == nil {
			err = protect.Call(func() error { return v.handle(ctx, relay, next) })
		}
		if ctx.Err() != nil || errors.Is(err, kernel.ErrClosing) || errors.Is(err, kernel.ErrRetired) {
			missed++
		} else if err != nil {
			v.r.k.Log.Error("a handler of a relayed event failed", "hook", next.hook, "event", next.event.Seq, "error", err)
		}
	}
	if missed > 0 {
		v.r.k.Log.Warn("events are stored, but their handlers did not run before the stop", "relay", relay, "events", missed)
	}
}

// handle emits as whichever instance owns the hook now, if it has handlers.
func (v *View) handle(ctx context.Context, relay string, next relayed) error {
	k := v.r.k
	k.Lock()
	in := v.r.insertIn(k.Current(), next.hook)
	handled := in != nil && in.codec != nil && len(v.r.slots[next.hook].handlers) > 0
	k.Unlock()
	if !handled {
		return nil
	}
	data, err := in.codec.upgrade(next.event)
	if err != nil {
		return err
	}
	owner := in.view.At("relay " + relay)
	owner.stored = next.event.Seq
	return k.Host.Do(durable.Continue(ctx, next.event), kernel.Step{Type: "relay", Name: relay}, false, func(ctx context.Context) error {
		return Emit[any](ctx, owner, next.hook, data)
	})
}
