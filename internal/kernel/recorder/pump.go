package recorder

import (
	"math"
	"slices"
	"time"

	"github.com/samber/lo"
)

func (q *queue) pump(r *Recorder) {
	var taken backlog
	r.mu.Lock()
	for first := true; first || q.events.len > 0 || q.dropped > 0; first = false {
		if q.events.len == 0 || time.Since(q.reported) >= reportEvery {
			q.report(r)
		}
		q.summarize(r)
		taken, q.events = q.events, taken
		taken.seal()
		r.room.Broadcast()
		// All that had ended by now has been taken.
		now := time.Since(r.start)
		r.mu.Unlock()
		q.write(&taken, r.start, now)
		r.mu.Lock()
		q.written += uint64(taken.len)
		busy := taken.len > 1 && taken.len < queueLimit
		taken.empty(&r.timing)
		if q.sieve != nil {
			q.unsummarized, q.sieve.skipped = q.unsummarized || q.sieve.skipped, false
			q.linger(r, busy && !q.closing)
		}
	}
	if q.sieve != nil && q.closing {
		q.finish(r)
	} else if q.sieve != nil && (len(q.sieve.held) > 0 || q.unsummarized) {
		q.wakeIn(r, lo.Ternary(len(q.sieve.held) > 0, q.sieve.slow, q.summaryDue-time.Since(r.start)))
	}
	if q.closing {
		r.mu.Unlock()
		q.sink.Close()
		r.mu.Lock()
	}
	q.pumping = false
	if cap(q.events.pieces) > 256 {
		q.events.pieces = nil
	}
	r.room.Broadcast()
	r.mu.Unlock()
}

func (q *queue) write(taken *backlog, start time.Time, now time.Duration) {
	if q.sieve == nil {
		q.sink.write(taken.all, start)
		return
	}
	q.sink.write(q.sieve.sift(taken, now), start)
}

func (q *queue) linger(r *Recorder, wanted bool) {
	if wanted {
		r.room.Broadcast()
		r.mu.Unlock()
		time.Sleep(gather)
		r.mu.Lock()
	}
}

func (q *queue) summarize(r *Recorder) {
	if now := time.Since(r.start); q.sieve != nil && q.unsummarized && now >= q.summaryDue && !q.closing {
		q.unsummarized, q.summaryDue = false, now+summaryEvery+time.Duration(r.summarize())*summaryLine
	}
}

// finish writes what the sieve still holds, and a last summary. The queue is no longer among the recorder's.
func (q *queue) finish(r *Recorder) {
	if q.timer != nil {
		q.timer.Stop()
	}
	r.mu.Unlock()
	q.sink.write(q.sieve.sift(new(backlog), math.MaxInt64), r.start)
	r.mu.Lock()
	if !q.unsummarized && !q.sieve.skipped {
		return
	}
	before := r.seq
	r.summarize()
	summaries := inOrder(r.after(before))
	r.mu.Unlock()
	q.sink.write(slices.Values(summaries), r.start)
	r.mu.Lock()
}

func (q *queue) wakeIn(r *Recorder, d time.Duration) {
	if q.timer != nil {
		q.timer.Reset(d)
		return
	}
	q.timer = time.AfterFunc(d, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if !q.closing {
			q.start(r)
		}
	})
}
