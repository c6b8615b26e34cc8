package function

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/extend/function/internal/sandbox"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// outbox takes a function's outputs down their wires, in order. It runs beside the function, so
// that wires can form a loop.
type outbox struct {
	in      *instance
	queue   chan Output
	cancel  context.CancelFunc
	workers sync.WaitGroup
	debut   debut
	pending tally
}

// debut tells whether a plugin has been served, which its didReady handler notes.
type debut struct{ made atomic.Bool }

func (d *debut) note(context.Context) error {
	d.made.Store(true)
	return nil
}

// await waits for it. Do alone cannot tell: it also fails for a plugin that was served and has begun to leave.
func (d *debut) await(ctx context.Context, self *plugin.Instance) bool {
	_ = self.Do(ctx, "wires", d.note)
	return d.made.Load()
}

func newOutbox(in *instance, list *hooks.List) *outbox {
	ctx, cancel := context.WithCancel(context.Background())
	o := &outbox{in: in, cancel: cancel}
	if len(in.Wires) == 0 {
		return o
	}
	o.queue = make(chan Output, in.fns.settings.Queue)
	hooks.DidReady.Register(list, o.debut.note)
	o.workers.Go(func() { o.run(ctx) })
	return o
}

func (o *outbox) add(out Output) error {
	o.in.respond(out)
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
	// A function whose load fails sends nothing, and all that a wire may lead to must have had its turn to load.
	if !o.debut.await(ctx, o.in.self) || !o.in.fns.debut.await(ctx, o.in.fns.self) {
		return
	}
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
				sent, err := wait(ctx)
				o.report(out, err)
				if err != nil && len(sent) == 0 {
					next.abandon(out.Msg, err)
				}
			})
		} else if !errors.Is(err, sandbox.ErrClosed) { // or else its successor gets the message
			next.abandon(out.Msg, err)
		}
		return err
	})
}

// close first waits until all that was sent has arrived.
func (o *outbox) close(ctx context.Context) (err error) {
	if o.debut.made.Load() && o.in.fns.debut.made.Load() {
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
	hooks.DidReady.Register(fns.list, fns.debut.note)
	hooks.BeforeClose.Register(fns.list, func(ctx context.Context) error {
		if !fns.debut.made.Load() {
			return nil
		}
		return fns.pending.wait(ctx)
	})
}
