package recorder

import (
	"iter"
	"log/slog"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	// queueLimit is how many events may wait for a sink before timing events are dropped.
	queueLimit = 16 << 10
	// reportEvery keeps the reports of a long flood from being a flood of their own.
	reportEvery = time.Second
	// gather is how long the pump of a busy file waits for more. To wake it for each emit would cost more than the emit.
	gather = 2 * time.Millisecond
	// summaryEvery is the least time between summaries. Each line of the last adds summaryLine.
	summaryEvery, summaryLine = 2 * time.Second, 20 * time.Millisecond
)

// Sink takes events away from the goroutines that record them. Its methods are called one at a
// time, and write must not keep the records.
type Sink interface {
	write(records iter.Seq[record], start time.Time)
	Close()
}

// queue feeds one sink. Its pump is a goroutine that lives only while there is work, so an app
// that is built and never started leaves none. The recorder's lock guards it.
type queue struct {
	sink Sink
	// lossless makes structural events wait for room. It is not for sinks that run user code,
	// which may itself record.
	lossless bool
	// debug is nil, or says whether the sink wants events of that level. It runs under the lock.
	debug func() bool
	muted bool // it did not when Recorder.Now last asked
	limit int

	// These are for a file that keeps only a part of a flood.
	sieve        *sieve
	timer        *time.Timer // starts the pump when the sieve or a summary is due
	unsummarized bool
	summaryDue   time.Duration

	events          backlog
	queued, written uint64
	dropped         uint64 // and not yet reported
	reported        time.Time
	pumping         bool
	closing         bool // the pump closes the sink when it has written the rest
}

// Attach feeds sink the events so far and all that follow.
func (r *Recorder) Attach(sink Sink) { r.attach(&queue{sink: sink, lossless: true, limit: queueLimit}) }

// AttachSieved is Attach, but of a flood of emits the sink gets those that fail, those that take
// as long as slow, a sample, and summaries. Its queue is longer, as most of that is soon skipped.
func (r *Recorder) AttachSieved(sink Sink, slow time.Duration) {
	r.attach(&queue{sink: sink, lossless: true, limit: 8 * queueLimit, sieve: newSieve(slow)})
}

func (r *Recorder) attach(q *queue) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// What has left memory and is still in force comes first, or the sink would fold to another state.
	oldest := lo.FirstOr(r.structural, new(journal.Event)).Seq
	earlier := r.after(0)
	if gone, _ := r.past.Last(); gone > 0 {
		for _, e := range r.state.Snapshot() {
			if e.Seq < oldest {
				earlier = append(earlier, wholeRecord(new(e)))
			}
		}
	}
	for _, c := range inOrder(earlier) {
		q.push(r, c)
	}
	if r.closed {
		q.dropped = 0 // a report would go only to the sinks that are attached
		q.close(r)
		return
	}
	q.muted = q.debug != nil && !q.debug()
	r.sinks = append(r.sinks, q)
	if q.lossless {
		q.dropped += r.timing.evicted()
	}
}

func (q *queue) mustWait() bool { return q.lossless && q.events.len >= 2*q.limit }

func (q *queue) push(r *Recorder, c record) {
	if q.debug != nil && (c.whole == nil || level(c.whole) == slog.LevelDebug) && !q.debug() {
		return
	}
	if n := q.events.len; n >= q.limit && (c.kind().Timing() && c.kind() != journal.KindSummary || !q.lossless && n >= 2*q.limit) {
		q.dropped++
		return
	}
	q.enqueue(r, c)
}

// pushMarks is push for the last n marks of p.
func (q *queue) pushMarks(r *Recorder, p *page, n int) {
	taken := min(n, max(q.limit-q.events.len, 0))
	q.dropped += uint64(n - taken)
	if taken > 0 {
		q.events.addMarks(p, p.n-n, p.n-n+taken)
		q.queued += uint64(taken)
		q.start(r)
	}
}

func (q *queue) enqueue(r *Recorder, c record) {
	q.events.add(c)
	q.queued++
	q.start(r)
}

func (q *queue) close(r *Recorder) {
	q.closing = true
	q.start(r)
}

func (q *queue) start(r *Recorder) {
	if !q.pumping {
		q.pumping = true
		go q.pump(r)
	}
}

// report turns the count of dropped events into an event.
func (q *queue) report(r *Recorder) {
	if q.dropped == 0 {
		return
	}
	e := journal.Event{Kind: journal.KindDropped, Owner: "tenon", Count: q.dropped}
	q.dropped, q.reported = 0, time.Now()
	if q.lossless {
		q.unsummarized = true
		r.add(&e, r.advance(time.Since(r.start)))
		return
	}
	// Only this sink missed them: the journal itself is whole.
	e.Time, e.Detail = q.reported, "from the log only"
	q.enqueue(r, wholeRecord(&e))
}
