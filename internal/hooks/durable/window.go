package durable

import (
	"slices"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// windowBytes bounds the payloads that a consumer has in memory.
const windowBytes = 32 << 20

// window returns how many events a consumer may be past the oldest that it is not done with.
func (li *Listener) window() int { return PageSize * max(li.Lanes, 1) }

// job is one event in a consumer's hands.
type job struct {
	event store.Event
	key   string
	// alone is set if it may run only when all before it are done, and none after it has begun.
	alone bool
	// parked is set if it is a retry of a parked event, which has no place in the window.
	parked *store.Cursor

	running, done bool
	attempts      int
	err           error     // of the last attempt
	due           time.Time // of the next
}

// window is the events that a consumer has read and not passed, and which of them may run now.
type window struct {
	position uint64 // it is done with all up to here
	jobs     []*job
	bytes    int
	retries  int               // of parked events, in queues
	queues   map[string][]*job // those that are not done, by key
	ready    []*job            // the first of each queue, unless it is running
}

func (w *window) head() *job { return lo.FirstOrEmpty(w.jobs) }

// hasRoom reports whether another event may be added.
func (w *window) hasRoom(limit int) bool {
	return len(w.jobs) == 0 || len(w.jobs) < limit && w.bytes < windowBytes && !w.jobs[len(w.jobs)-1].alone
}

func (w *window) add(j *job) {
	if j.parked == nil {
		w.jobs, w.bytes = append(w.jobs, j), w.bytes+len(j.event.Payload)
		w.position = w.head().event.Seq - 1 // past any that were trimmed before it enrolled
	} else {
		w.retries++
	}
	// An event that is stuck must not hold up a retry.
	queue := w.queues[j.key]
	if j.parked != nil && len(queue) > 0 && !queue[0].running {
		w.ready[slices.Index(w.ready, queue[0])] = j
		w.queues[j.key] = slices.Insert(queue, 0, j)
		return
	}
	w.queues[j.key] = slices.Insert(queue, lo.Ternary(j.parked != nil, min(1, len(queue)), len(queue)), j)
	if len(queue) == 0 {
		w.ready = append(w.ready, j)
	}
}

// take returns a job that may run, or else nil and when one will be due, which is zero if unknown.
func (w *window) take(may func(*job) bool) (_ *job, due time.Time) {
	for i, j := range w.ready {
		switch {
		case !may(j) || j.alone && j != w.head():
		case time.Now().Before(j.due):
			due = lo.Ternary(due.IsZero() || j.due.Before(due), j.due, due)
		default:
			w.ready, j.running = slices.Delete(w.ready, i, i+1), true
			return j, time.Time{}
		}
	}
	return nil, due
}

// requeue takes back a job that has failed. The retries that came while it ran go before it.
func (w *window) requeue(j *job) {
	j.running = false
	queue := w.queues[j.key]
	for i := 1; i < len(queue) && queue[i].parked != nil; i++ {
		queue[i-1], queue[i] = queue[i], j
	}
	w.ready = append(w.ready, queue[0])
}

// finish ends a job that has run, or has been skipped or parked.
func (w *window) finish(j *job) {
	queue := w.queues[j.key]
	first := queue[0] == j
	j.running, j.done = false, true
	if j.parked != nil {
		w.retries--
	}
	w.ready, queue = without(w.ready, j), without(queue, j)
	w.queues[j.key] = queue
	if len(queue) == 0 {
		delete(w.queues, j.key)
	} else if first {
		w.ready = append(w.ready, queue[0])
	}
	for len(w.jobs) > 0 && w.jobs[0].done {
		w.position, w.bytes = w.jobs[0].event.Seq, w.bytes-len(w.jobs[0].event.Payload)
		w.jobs[0], w.jobs = nil, w.jobs[1:]
	}
}

func without(jobs []*job, j *job) []*job {
	if i := slices.Index(jobs, j); i >= 0 {
		return slices.Delete(jobs, i, i+1)
	}
	return jobs
}
