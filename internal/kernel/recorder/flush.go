package recorder

import (
	"context"
	"slices"
)

// Flush waits until the sinks have all that was recorded before the call, and any warning about
// that has been logged, or until ctx ends.
func (r *Recorder) Flush(ctx context.Context) {
	awaitWarnings(ctx, r.drain(ctx))
	r.drain(ctx) // the logger may have recorded
}

// Close flushes and closes the sinks, and ends every Follow. What is in memory stays readable.
// A sink that is stuck when ctx ends is closed when it comes back.
func (r *Recorder) Close(ctx context.Context) {
	r.Flush(ctx)
	r.mu.Lock()
	sinks := r.report()
	r.sinks, r.closed = nil, true
	for _, q := range sinks {
		q.close(r)
	}
	r.wake()
	r.room.Broadcast()
	for _, q := range sinks {
		r.await(ctx, func() bool { return !q.pumping })
	}
	r.mu.Unlock()
	awaitWarnings(ctx, sinks)
}

// drain waits for what is queued now. Waiting for empty queues would never end in a busy app.
func (r *Recorder) drain(ctx context.Context) []*queue {
	r.mu.Lock()
	defer r.mu.Unlock()
	sinks := r.report()
	targets := make([]uint64, len(sinks))
	for i, q := range sinks {
		targets[i] = q.queued
	}
	for i, q := range sinks {
		r.await(ctx, func() bool { return q.written >= targets[i] })
	}
	return sinks
}

// report has each queue tell what it has dropped, and returns the queues.
func (r *Recorder) report() []*queue {
	// Lossless ones go first: what they report is an event that the others may drop.
	for _, lossless := range [...]bool{true, false} {
		for _, q := range r.sinks {
			if q.lossless == lossless {
				q.report(r)
			}
		}
	}
	return slices.Clone(r.sinks)
}

// await waits, with the lock held, until done or the end of ctx.
func (r *Recorder) await(ctx context.Context, done func() bool) {
	defer context.AfterFunc(ctx, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.room.Broadcast()
	})()
	for ctx.Err() == nil && !done() {
		r.room.Wait()
	}
}

// awaitWarnings must be called without the lock: the logger is user code, which may record.
func awaitWarnings(ctx context.Context, sinks []*queue) {
	for _, q := range sinks {
		if f, ok := q.sink.(*File); ok {
			f.awaitWarning(ctx)
		}
	}
}
