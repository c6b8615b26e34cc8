package kernel

import (
	"context"
	"errors"
	"log/slog"

	"github.com/tenonfx/tenon/internal/base/protect"
)

// Goroutine is an effect whose undo cancels it and waits for it.
type Goroutine struct {
	*Effect
	Context context.Context
	Cancel  context.CancelFunc
}

// Go registers spec, which has no Undo, and runs fn unless that fails. The effect ends when fn
// returns. An error of fn's that no undo is waiting for goes to log.
func (o *Owner) Go(spec Spec, log *slog.Logger, fn func(context.Context) error) Goroutine {
	ctx, cancel := context.WithCancel(With(context.Background(), Frame{Owner: o, Worker: o}))
	done := make(chan error, 1)
	attach, attached := spec.Attach, false
	spec.Attach = func(e *Effect) (err error) {
		if attach != nil {
			err = attach(e)
		}
		attached = err == nil
		return err
	}
	spec.Undo = func(limit context.Context) error {
		cancel()
		if !attached {
			return nil
		}
		select {
		case err := <-done:
			return err
		case <-limit.Done():
			return limit.Err()
		}
	}
	effect := o.Add(spec)
	// It starts even if an unload has begun to undo it by now, as that undo waits for it.
	if attached {
		protect.Go(func() error { return fn(ctx) }, func(err error) {
			if err != nil && ctx.Err() == nil {
				log.Error("goroutine failed", "name", spec.Event.Name, "at", spec.Event.At, "error", err)
				err = nil
			} else if errors.Is(err, context.Canceled) {
				err = nil
			}
			done <- err
			cancel()
			effect.Forget()
		})
	}
	return Goroutine{effect, ctx, cancel}
}
