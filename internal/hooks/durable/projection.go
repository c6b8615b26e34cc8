package durable

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Projection gets every event of a stream once, in order. One loop reads old and new events from
// the store, so there is no changeover at which one could be missed or repeated.
type Projection struct {
	Listener

	awaited chan struct{} // tells it that the store is back

	mu  sync.Mutex // guards now
	now progress
}

type progress struct {
	position uint64
	// current is set once it has caught up, and cleared while it fails or has stopped.
	current, stuck bool
	// outages counts the reads that have failed. Each ends the waits that began before it.
	outages int
	changed chan struct{}
}

func (p *Projection) progress() progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now.changed == nil {
		p.now.changed = make(chan struct{})
	}
	return p.now
}

func (p *Projection) advance(now progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now.changed != nil {
		close(p.now.changed)
	}
	p.now = now
}

func (p *Projection) await(ctx context.Context, seq uint64) {
	first := p.progress()
	select {
	case p.awaited <- struct{}{}:
	default:
	}
	for now := first; now.current && now.position < seq && now.outages == first.outages; now = p.progress() {
		select {
		case <-now.changed:
		case <-ctx.Done():
			return
		}
	}
}

// Load is the load of a plugin, as it waits for one of its projections.
type Load struct {
	// Progress tells it that the replay goes on.
	Progress func()
	// Ready gets nil once the projection has caught up, or else why it cannot.
	Ready chan<- error
}

// reportEvery is how often a long replay is logged.
const reportEvery = 5 * time.Second

// projector is the goroutine of a projection.
type projector struct {
	*Log
	*Projection
	snapshots       *snapshotter
	position        uint64
	current         bool
	failures        int // of the next event
	outages, unread int // reads that have failed, in all and in a row
}

// Project runs p until ctx ends. If it has a load, a failure before it is ready ends it. Any other is retried.
func (l *Log) Project(ctx context.Context, p *Projection, load *Load) {
	p.awaited = make(chan struct{}, 1)
	defer l.track(p)()
	r := &projector{Log: l, Projection: p, snapshots: &snapshotter{Log: l, li: &p.Listener}}
	defer r.stop(ctx)
	hold, _ := kernel.NewHold([]*kernel.Owner{p.Owner}) // see followAndSave
	release := sync.OnceFunc(hold.Release)
	defer release()
	if p.Snapshot == nil {
		release()
	}
	r.position = r.snapshots.restore(ctx)
	if load != nil {
		err := r.catchUp(ctx, load.Progress)
		load.Ready <- err
		if err != nil {
			return
		}
	}
	if p.Snapshot != nil {
		r.followAndSave(ctx)
		release()
	}
	for ctx.Err() == nil && (r.failures == 0 || !p.Owner.Leaving()) {
		r.follow(ctx, ctx)
	}
}

// followAndSave returns once the plugin drains. That waits for a last snapshot, while its state is still whole.
func (r *projector) followAndSave(ctx context.Context) {
	staying, leave := context.WithCancel(ctx)
	defer leave()
	go func() {
		select {
		case <-r.Owner.Draining():
			leave()
		case <-staying.Done():
		}
	}()
	for ctx.Err() == nil {
		leaving := r.Owner.Leaving()
		if r.failures == 0 { // a handler that failed may have left the state half changed
			r.snapshots.saveIfDue(ctx, leaving)
		}
		if leaving {
			return
		}
		r.follow(ctx, staying)
	}
}

// follow handles the next events. It waits for them, or after a failure, until patience ends.
func (r *projector) follow(ctx, patience context.Context) {
	r.setCurrent(r.failures == 0)
	wake := r.Nudged()
	events, err := r.next(patience, r.Stream, r.position)
	if err != nil && patience.Err() != nil {
		return
	} else if err != nil && !errors.Is(err, store.ErrDamaged) {
		r.outages, r.unread = r.outages+1, r.unread+1
		r.setCurrent(r.current)
		r.log.Error("a projection cannot read its events", "projection", r.String(), "attempts", r.unread, "error", err)
		Sleep(patience, r.backoff(r.unread), r.awaited)
		return
	}
	r.unread = 0
	if err := r.apply(ctx, events, err, r.deliver); err != nil {
		r.setCurrent(false)
		if ctx.Err() == nil && !r.Owner.Leaving() {
			r.log.Error("a projection is stuck", "projection", r.String(), "attempts", r.failures, "error", err)
			Sleep(patience, r.backoff(r.failures), wake)
		}
	}
}

func (r *projector) setCurrent(current bool) {
	r.current = current
	r.advance(progress{position: r.position, current: current, stuck: r.failures > 0, outages: r.outages})
}

func (r *projector) stop(ctx context.Context) {
	r.setCurrent(false)
	r.snapshots.wait(ctx)
}

// catchUp is part of the load, which covers it in the trace and waits for it as a gate. Once the
// rest is short, emits wait for it. So after one more round it lacks none that has returned.
func (r *projector) catchUp(ctx context.Context, progress func()) (err error) {
	var last uint64
	reported := time.Now()
	handle := func(ctx context.Context, e store.Event) error {
		if err := ctx.Err(); err != nil {
			return err
		} else if time.Since(reported) > reportEvery {
			r.log.Info("a projection is replaying", "projection", r.String(), "event", e.Seq, "of", last)
			reported = time.Now()
		}
		defer progress()
		return listen(ctx, &r.Listener, e)
	}
	for before := uint64(0); ; { // how many events the last round had
		last, err = r.Last(ctx, r.Stream)
		if err != nil {
			return err
		}
		rest := max(last, r.position) - r.position
		if !r.current && (rest == 0 || before > 0 && (rest <= PageSize || rest >= before)) {
			r.setCurrent(true)
			continue
		}
		before = rest
		for r.position < last {
			events, err := r.store.Read(ctx, r.Stream, r.position, 4*PageSize)
			if err == nil && len(events) == 0 { // all are trimmed
				r.position = last
			} else if err := r.apply(ctx, events, err, handle); err != nil {
				return err
			}
		}
		if r.current {
			r.unstick(ctx)
			return nil
		}
	}
}

// apply handles what a read gave.
func (r *projector) apply(ctx context.Context, events []store.Event, readErr error, handle func(context.Context, store.Event) error) error {
	if errors.Is(readErr, store.ErrDamaged) {
		return r.fail(ctx, r.position+1, readErr)
	} else if readErr != nil {
		return readErr
	}
	for _, e := range events {
		if r.position > 0 && e.Seq != r.position+1 {
			r.log.Error("retention dropped events that a projection had not seen", "projection", r.String(), "from", r.position+1, "to", e.Seq-1)
		}
		if err := handle(ctx, e); err != nil {
			if err := r.fail(ctx, e.Seq, err); err != nil {
				return err
			}
		}
		r.position, r.snapshots.last = e.Seq, mark{e.Seq, e.ID}
		if r.failures > 0 {
			r.failures, r.current = 0, true
			r.unstick(ctx)
		}
		r.setCurrent(r.current)
	}
	return nil
}

// reader returns the name under which operators see it. A plugin's projections of one hook share that.
func (r *projector) reader() string { return projectionKind + r.Owner.Name }

// fail passes an event that an operator has skipped. Otherwise it stores that the projection is stuck.
func (r *projector) fail(ctx context.Context, seq uint64, failure error) error {
	r.failures++
	if ctx.Err() != nil || r.Owner.Leaving() {
		return failure
	}
	if skip, _ := ReadCursor(ctx, r.store, skipStream, joinName(r.Stream, r.reader(), seq)); skip.Revision != 0 {
		r.log.Warn("a projection skips an event", "projection", r.String(), "event", seq, "error", failure)
		r.position, r.failures = seq, 0
		r.unstick(ctx) // an attempt that was under way during the skip has stored that again
		return nil
	}
	_, err := r.Edit(ctx, readerStream, joinName(r.Stream, r.reader()), func(c *store.Cursor) (bool, error) {
		c.Position, c.Attempts, c.Error = seq-1, r.failures, brief(failure)
		return true, nil
	})
	return errors.Join(fmt.Errorf("event %d: %w; to go on without it: tenon events skip %s %s %d", seq, failure, r.Stream, r.reader(), seq), err)
}

// unstick ignores errors: the next load does it again.
func (r *projector) unstick(ctx context.Context) {
	if c, _ := ReadCursor(ctx, r.store, readerStream, joinName(r.Stream, r.reader())); c.Position < r.position {
		_ = DropCursor(ctx, r.store, c)
	}
}
