package function

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/hooks"
)

// outbox takes a function's outputs down their wires, in order. It runs beside the function, so
// that wires can form a loop.
type outbox struct {
	in      *instance
	queue   chan Output
	cancel  context.CancelFunc
	workers sync.WaitGroup
	served  atomic.Bool // all that a wire may lead to has had its turn to load
	pending tally
}

func newOutbox(in *instance) *outbox {
	ctx, cancel := context.WithCancel(context.Background())
	o := &outbox{in: in, queue: make(chan Output, in.fns.settings.Queue), cancel: cancel}
	o.workers.Go(func() { o.run(ctx) })
	return o
}

func (o *outbox) add(out Output) error {
	if out.Index >= len(o.in.Wires) || len(o.in.Wires[out.Index]) == 0 {
		return nil
	}
	o.count(1)
	select {
	case o.queue <- out:
		return nil
	default:
		o.count(-1)
		return fmt.Errorf("output %d: %w for its wires", out.Index+1, ErrQueueFull)
	}
}

func (o *outbox) count(delta int) {
	o.pending.add(delta)
	o.in.fns.pending.add(delta)
}

func (o *outbox) run(ctx context.Context) {
	// Do waits until a plugin is served. A function whose load fails sends nothing.
	nothing := func(context.Context) error { return nil }
	if o.in.self.Do(ctx, "wires", nothing) != nil || o.in.fns.self.Do(ctx, "wires", nothing) != nil {
		return
	}
	o.served.Store(true)
	o.in.fns.served.Store(true)
	for {
		select {
		case out := <-o.queue:
			for _, w := range o.in.Wires[out.Index] {
				o.report(out, o.deliver(ctx, w, out))
			}
			o.count(-1)
		case <-ctx.Done():
			return
		}
	}
}

func (o *outbox) report(out Output, err error) {
	if err != nil {
		o.in.log.Error("a wire failed", "output", out.Index+1, "error", err)
	}
}

func (o *outbox) deliver(ctx context.Context, w Wire, out Output) error {
	if w.Hook != "" {
		msg := struct{ Payload json.RawMessage }{json.RawMessage("null")}
		if err := json.Unmarshal(out.Msg, &msg); err != nil {
			return err
		}
		return o.in.fns.emit(ctx, w.Hook, msg.Payload)
	}
	return o.in.fns.with(ctx, w.Function, func(next *instance) error {
		wait, err := next.submit(out.Msg)
		if err == nil {
			o.count(1)
			o.workers.Go(func() {
				defer o.count(-1)
				_, err := wait(ctx)
				o.report(out, err)
			})
		}
		return err
	})
}

// close first waits until all that was sent has arrived.
func (o *outbox) close(ctx context.Context) (err error) {
	if o.served.Load() {
		err = o.pending.wait(ctx)
	}
	o.cancel()
	o.workers.Wait()
	if left := len(o.queue); left > 0 {
		o.count(-left)
		o.in.log.Warn("outputs were not delivered", "count", left)
	}
	return err
}

// runDry has chains and loops of functions finish before any is finalized, when all leave together.
func runDry(fns *Functions) {
	hooks.BeforeClose.Register(fns.list, func(ctx context.Context) error {
		if !fns.served.Load() {
			return nil
		}
		return fns.pending.wait(ctx)
	})
}
