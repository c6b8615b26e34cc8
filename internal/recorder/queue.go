package recorder

import (
	"context"
	"slices"

	"github.com/tenonfx/tenon/hooks/journal"
)

// queueLimit is how many events may wait for a sink before timing events are dropped.
const queueLimit = 16 << 10

// Sink takes events away from the goroutines that record them.
type Sink interface {
	Write(events []journal.Event)
	Close()
}

// queue feeds one sink. Its pump is a goroutine that lives only while there is work, so an app
// that is built and never started leaves none.
type queue struct {
	sink Sink
	// lossless makes structural events wait for room. It is not for sinks that run user code,
	// which may itself record.
	lossless bool
	// wants filters events before they take up room. It runs under the lock. nil takes all.
	wants   func(*journal.Event) bool
	events  []journal.Event
	dropped uint64
	pumping bool
}

// Attach feeds sink the events so far and all that follow.
func (r *Recorder) Attach(sink Sink) { r.attach(&queue{sink: sink, lossless: true}) }

func (r *Recorder) attach(q *queue) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sinks = append(r.sinks, q)
	for _, e := range r.after(0) {
		q.push(r, &e)
	}
}

func (q *queue) mustWait() bool { return q.lossless && len(q.events) >= 2*queueLimit }

func (q *queue) push(r *Recorder, e *journal.Event) {
	if q.wants != nil && !q.wants(e) {
		return
	}
	if n := len(q.events); n >= queueLimit && (e.Kind.Timing() || !q.lossless && n >= 2*queueLimit) {
		q.dropped++
		return
	}
	q.events = append(q.events, *e)
	if !q.pumping {
		q.pumping = true
		go q.pump(r)
	}
}

func (q *queue) pump(r *Recorder) {
	var batch []journal.Event
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(q.events) > 0 {
		batch, q.events = q.events, batch[:0]
		if dropped := q.dropped; dropped > 0 {
			q.dropped = 0
			e := journal.Event{Kind: journal.KindDropped, Owner: "tenon", Count: dropped}
			if q.lossless {
				r.add(&e)
			} else {
				// Only this sink missed them: the journal itself is whole.
				e.Time = batch[len(batch)-1].Time
				batch = append(batch, e)
			}
		}
		r.room.Broadcast()
		r.mu.Unlock()
		q.sink.Write(batch)
		r.mu.Lock()
	}
	if q.pumping = false; cap(q.events) > 256 {
		q.events = nil
	}
	r.room.Broadcast()
}

// Flush waits until the sinks have all that was recorded, or ctx ends.
func (r *Recorder) Flush(ctx context.Context) {
	defer context.AfterFunc(ctx, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.room.Broadcast()
	})()
	r.mu.Lock()
	defer r.mu.Unlock()
	for ctx.Err() == nil && slices.ContainsFunc(r.sinks, func(q *queue) bool { return q.pumping }) {
		r.room.Wait()
	}
}

// Close flushes and closes the sinks, and ends every Follow. What is in memory stays readable.
func (r *Recorder) Close(ctx context.Context) {
	r.Flush(ctx)
	r.mu.Lock()
	sinks := r.sinks
	r.sinks, r.closed = nil, true
	r.wake()
	r.room.Broadcast()
	r.mu.Unlock()
	for _, q := range sinks {
		q.sink.Close()
	}
}
