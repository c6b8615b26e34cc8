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
	first := v.awaited == nil
	if first {
		v.awaited = make(chan struct{})
	}
	awaited := v.awaited
	v.mu.Unlock()
	frame.Owner.K.tellIfAwaited(v)
	if parent := frame.Owner.Parent; parent != nil && first {
		go func() {
			if parent.AwaitDrain((*visitContext)(v)) {
				v.mu.Lock()
				defer v.mu.Unlock()
				v.tell()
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
		v.tell()
	}
}

// tell needs the visit's lock.
func (v *Visit) tell() {
	select {
	case <-v.awaited:
	default:
		if v.awaited != nil {
			close(v.awaited)
		}
	}
}
