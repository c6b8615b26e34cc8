package kernel

import (
	"context"
	"time"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// visitContext behaves as context.WithCancelCause(outer) does. Most work never asks whether it has
// been cancelled, so the real one is made only for work that does.
type visitContext Visit

// signal is that real context.
type signal struct {
	context.Context
	cancel context.CancelCauseFunc
}

func (c *visitContext) Deadline() (time.Time, bool) { return c.outer.Deadline() }

func (c *visitContext) Done() <-chan struct{} { return (*Visit)(c).listen().Done() }

func (c *visitContext) Err() error {
	if c.signal.Load() == nil && c.state.Load()&ended == 0 && c.outer.Err() == nil {
		return nil
	}
	return (*Visit)(c).listen().Err()
}

// Value goes through the signal, which package context looks for once it has called Done or Err.
func (c *visitContext) Value(key any) any {
	if s := c.signal.Load(); s != nil {
		return s.Value(key)
	}
	return c.outer.Value(key)
}

// listen returns the signal, and makes it if there is none. The outer context may be user code,
// so that happens without the lock.
func (v *Visit) listen() *signal {
	for {
		if s := v.signal.Load(); s != nil {
			return s
		}
		state, outer, s := v.state.Load(), v.outer, new(signal)
		if state&first != 0 {
			outer = context.WithoutCancel(outer) // its end came later, and must not change the error
		}
		s.Context, s.cancel = context.WithCancelCause(outer)
		if state&ended != 0 {
			s.cancel(nil)
		}
		v.mu.Lock()
		won := v.state.Load() == state && v.signal.CompareAndSwap(nil, s)
		v.mu.Unlock()
		if !won {
			s.cancel(nil)
		}
	}
}

// Cancel cancels the visit's context. That calls the outer one, which may be a plugin's own type.
func (v *Visit) Cancel(cause error) {
	_ = protect.Call(func() error { v.listen().cancel(cause); return nil }) // the drain goes on without it
}
