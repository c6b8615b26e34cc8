// Package recorder writes the journal: to memory, to a trace file and to the log.
package recorder

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"sort"
	"strings"
	"sync"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// maxText keeps a panic's stack or a huge error from defeating the bound on memory.
const maxText = 4 << 10

// Recorder numbers events, folds them, and keeps the most recent ones.
type Recorder struct {
	start time.Time

	mu    sync.Mutex // guards all below
	room  sync.Cond  // signalled when a queue shrinks or a pump ends
	seq   uint64
	last  time.Duration // the time of the last event, since start
	state journal.State
	past  journal.State // the fold of the structural events that have left memory
	// Two stores, so that a flood of timing events cannot push out structural ones.
	structural []*journal.Event
	keep       int // how many of those
	timing     pages
	tallies    tallies
	fresh      int // marks of the open moment that the sinks don't have yet
	sinks      []*queue
	changed    chan struct{} // closed by the next event; nil while nobody follows
	closed     bool
}

// New returns a recorder that keeps the last keep events of each class in memory.
func New(keep int) *Recorder {
	keep = max(keep, 1)
	r := &Recorder{start: time.Now(), keep: keep, timing: pages{limit: keep}}
	r.room.L = &r.mu
	return r
}

// Record stamps e with its number and time, and adds it to the journal. A structural event waits
// while the file is far behind.
func (r *Recorder) Record(e *journal.Event) {
	e.Error, e.Detail = clip(e.Error), clip(e.Detail)
	kept := *e
	r.mu.Lock()
	defer r.mu.Unlock()
	if !e.Kind.Timing() {
		for slices.ContainsFunc(r.sinks, (*queue).mustWait) {
			r.room.Wait()
		}
	}
	r.add(&kept, r.advance(time.Since(r.start)))
	e.Seq, e.Time = kept.Seq, kept.Time
}

// advance returns the time of a new event. It follows the monotonic clock, which is cheaper than
// time.Now and cannot be set. A reading taken before the lock may have been overtaken since.
func (r *Recorder) advance(reading time.Duration) time.Duration {
	r.last = max(r.last, reading)
	return r.last
}

// add keeps e, which nobody may change afterwards.
func (r *Recorder) add(e *journal.Event, at time.Duration) { r.addRecord(wholeRecord(e), at) }

func (r *Recorder) addRecord(c record, at time.Duration) {
	r.seq++
	e := c.whole
	e.Seq, e.Time, c.seq, c.at = r.seq, r.start.Add(at), r.seq, at
	if e.Kind.Timing() {
		r.timing.addWhole(e)
	} else {
		if len(r.structural) == r.keep {
			r.past.Apply(*r.structural[0])
			r.structural[0], r.structural = nil, r.structural[1:]
		}
		r.structural = append(r.structural, e)
		r.state.Apply(*e)
	}
	for _, q := range r.sinks {
		q.push(r, c)
	}
	r.wake()
}

func (r *Recorder) wake() {
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

// Seq returns the number of the last event.
func (r *Recorder) Seq() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.seq
}

// State returns a copy of the fold of all events so far.
func (r *Recorder) State() *journal.State {
	r.mu.Lock()
	events := append(r.state.Snapshot(), markOf(&r.state))
	r.mu.Unlock()
	return fold(events)
}

// StateAt returns the fold of the events up to seq, if those after it are all in memory.
func (r *Recorder) StateAt(seq uint64) (*journal.State, bool) {
	r.mu.Lock()
	mark := markOf(&r.past)
	events, later := append(r.past.Snapshot(), mark), r.between(0, seq)
	r.mu.Unlock()
	if seq < mark.Seq {
		return nil, false
	}
	return fold(append(events, expand(later, r.start)...)), true
}

// markOf returns an event that changes nothing, but tells how far a state has come.
func markOf(s *journal.State) (mark journal.Event) {
	mark.Seq, mark.Time = s.Last()
	return mark
}

// KeepHistory raises how many structural events stay in memory.
func (r *Recorder) KeepHistory(limit int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keep = max(r.keep, limit)
}

func fold(events []journal.Event) *journal.State {
	var s journal.State
	for _, e := range events {
		s.Apply(unshared(e))
	}
	return &s
}

// Events returns the events still in memory that came after the one numbered seq.
func (r *Recorder) Events(seq uint64) []journal.Event {
	r.mu.Lock()
	records := r.after(seq)
	r.mu.Unlock()
	return expand(inOrder(records), r.start)
}

// after returns the records after seq, in no order.
func (r *Recorder) after(seq uint64) []record {
	return r.timing.appendAfter(r.between(seq, r.seq), seq)
}

// between returns the structural records after one number, up to and with another.
func (r *Recorder) between(after, through uint64) (records []record) {
	past := func(seq uint64) int {
		return sort.Search(len(r.structural), func(i int) bool { return r.structural[i].Seq > seq })
	}
	return lo.Map(lo.Slice(r.structural, past(after), past(through)), func(e *journal.Event, _ int) record { return wholeRecord(e) })
}

func inOrder(records []record) []record {
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.seq, b.seq) })
	return records
}

// Follow yields the events after seq, then new ones, until ctx ends or the recorder closes.
func (r *Recorder) Follow(ctx context.Context, seq uint64) iter.Seq[journal.Event] {
	return func(yield func(journal.Event) bool) {
		for seq := seq; ; {
			r.mu.Lock()
			records, closed := r.after(seq), r.closed
			if r.changed == nil {
				r.changed = make(chan struct{})
			}
			changed := r.changed
			r.mu.Unlock()
			for _, c := range inOrder(records) {
				seq = c.seq
				if ctx.Err() != nil || !yield(c.event(r.start)) {
					return
				}
			}
			if closed {
				return
			}
			select {
			case <-changed:
			case <-ctx.Done():
				return
			}
		}
	}
}

// unshared returns a copy that a reader may change.
func unshared(e journal.Event) journal.Event {
	e.Names, e.Instances = slices.Clone(e.Names), slices.Clone(e.Instances)
	if e.Stats != nil {
		e.Stats = copyStats(e.Stats)
	}
	return e
}

func clip(s string) string {
	if len(s) > maxText {
		return strings.ToValidUTF8(s[:maxText], "") + "…"
	}
	return s
}
