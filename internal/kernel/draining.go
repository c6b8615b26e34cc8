package kernel

import (
	"context"
	"slices"
)

// Draining returns a channel that is closed once a change or a stop is waiting for the work in ctx.
// It is nil for a context that the host did not make.
func Draining(ctx context.Context) <-chan struct{} {
	frame := From(ctx)
	v := frame.Visit.Active()
	if frame.Owner == nil {
		return nil
	} else if v == nil {
		return frame.Owner.draining
	}
	v.mu.Lock()
	f := v.flight
	if f == nil {
		v.mu.Unlock()
		return frame.Owner.draining
	}
	first := f.awaited == nil
	if first {
		f.awaited = make(chan struct{})
	}
	awaited := f.awaited
	v.mu.Unlock()
	frame.Owner.K.tellIfAwaited(v)
	if parent := frame.Owner.Parent; parent != nil && first {
		go func() {
			if parent.AwaitDrain(v.Context()) {
				v.mu.Lock()
				defer v.mu.Unlock()
				v.flight.tell()
			}
		}()
	}
	return awaited
}

// Stopping tells all work, present and later, that it is being waited for.
func (k *Kernel) Stopping() {
	k.stopping.Store(true)
	k.tellAwaited()
}

// Visits returns all the work in flight.
func (k *Kernel) Visits() []*Visit { return k.visits.all() }

func (k *Kernel) tellAwaited() {
	for _, v := range k.visits.all() {
		k.tellIfAwaited(v)
	}
}

func (k *Kernel) tellIfAwaited(v *Visit) {
	awaited := k.stopping.Load()
	for around := v; around != nil && !awaited; around = around.parent {
		awaited = slices.ContainsFunc(around.Owners(Inside|Near), (*Owner).Leaving)
	}
	if awaited {
		v.mu.Lock()
		defer v.mu.Unlock()
		v.flight.tell()
	}
}

// tell needs the visit's lock.
func (f *flight) tell() {
	if f == nil || f.awaited == nil {
		return
	}
	select {
	case <-f.awaited:
	default:
		close(f.awaited)
	}
}
