package oteltrace

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"

	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
)

// Follow sends what j has in memory, such as the boot so far, and then each new event. It does so
// on a goroutine of its own, so a slow tracer never slows the app. Call it once, from main: a
// plugin would send the past again at each reload.
//
// stop returns once all that was recorded before its call has been sent; shut the tracer's provider
// down after that. Called after the app's Stop, it includes all of the stop. As an OnStop hook, it
// sends the steps that are then running as unfinished. It fails if ctx ends first, or if the tracer
// has panicked.
func Follow(j *hooks.Journal, tracer trace.Tracer) (stop func(context.Context) error) {
	following, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	var err error
	// Cancelling at once would lose events in hand, so the one who sees sent reach last does it.
	var sent, last atomic.Uint64
	last.Store(math.MaxUint64)
	endIfCaughtUp := func() {
		if sent.Load() >= last.Load() {
			cancel()
		}
	}
	go func() {
		defer close(done)
		defer cancel()
		err = protect.Call(func() error {
			f := follower{sender: newSender(context.Background(), tracer)}
			defer f.close()
			for e := range j.Follow(following, 0) {
				f.add(&e)
				sent.Store(e.Seq)
				endIfCaughtUp()
			}
			return nil
		})
	}()
	return func(ctx context.Context) error {
		var seq uint64
		if events := j.Events(); len(events) > 0 {
			seq = events[len(events)-1].Seq
		}
		last.CompareAndSwap(math.MaxUint64, seq)
		endIfCaughtUp()
		select {
		case <-done:
			if err != nil {
				return fmt.Errorf("sending the journal to the tracer: %w", err)
			}
			return nil
		case <-ctx.Done():
			return fmt.Errorf("waiting for the tracer to take the journal: %w", ctx.Err())
		}
	}
}

// follower tells of the events that left memory before it came to them.
type follower struct {
	*sender
	missed uint64 // and not yet told
}

func (f *follower) add(e *journal.Event) {
	// Structural events stay in memory longer, and would cut one loss into many.
	if f.missed += e.Seq - f.seq - 1; f.missed > 0 && e.Kind.Timing() {
		f.dropped(e.Time, f.missed)
		f.missed = 0
	}
	if e.Kind == journal.KindDropped { // from the trace file only
		f.seq = e.Seq
		return
	}
	f.sender.add(e)
}
