package engine

import (
	"context"
	"errors"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Go starts a goroutine that the undo cancels and awaits.
func (in *Instance) Go(name, at string, fn func(context.Context) error) *kernel.Effect {
	event := journal.Event{Type: "goroutine", Name: name, At: at}
	if fn == nil {
		return in.owner.Refuse(event, errNilFunc)
	}
	ctx, cancel := context.WithCancel(kernel.With(context.Background(), kernel.Frame{Owner: in.owner, Worker: in.owner}))
	var attached bool
	done := make(chan error, 1)
	effect := in.owner.Add(kernel.Spec{
		Event:  event,
		Attach: func(*kernel.Effect) error { attached = true; return nil },
		Undo: func(limit context.Context) error {
			if cancel(); !attached {
				return nil
			}
			select {
			case err := <-done:
				return err
			case <-limit.Done():
				return limit.Err()
			}
		},
	})
	if !attached {
		return effect
	}
	go func() {
		var err error
		defer func() {
			if ctx.Err() != nil && errors.Is(err, context.Canceled) {
				err = nil
			} else if err != nil && ctx.Err() == nil {
				// No undo is waiting to report it.
				in.Logger().Error("goroutine failed", "name", name, "at", at, "error", err)
				err = nil
			}
			done <- err
			cancel()
			effect.Forget()
		}()
		err = kernel.Protect(func() error { return fn(ctx) })
	}()
	return effect
}
