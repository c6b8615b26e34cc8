package recorder

import (
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Step is what all runs of one handler, or other step, have in common. Memory keeps it after its
// plugin has gone, so it holds text alone. It must not change once it has been recorded.
type Step struct {
	Owner                string
	Instance             uint64
	At, Type, Name, Hook string
	Emit                 bool // it is an emit, and has no Type or Name

	encoded atomic.Pointer[[]byte] // as a file has it
}

// Span is a run of a step that has begun.
type Span struct {
	Step       *Step
	Seq, Cause uint64
	Began      time.Duration // since the recorder's start
}

// record is an event as memory and the queues keep it. A beginning, or an end that went well, is
// a few numbers and a step, and becomes a journal.Event only when it is read. Others are whole.
type record struct {
	whole           *journal.Event
	step            *Step
	seq, ref, cause uint64
	at, took        time.Duration
}

func wholeRecord(e *journal.Event) record { return record{whole: e, seq: e.Seq, ref: e.Ref} }

func (c *record) kind() journal.Kind {
	switch {
	case c.whole != nil:
		return c.whole.Kind
	case c.step.Emit && c.ref == 0:
		return journal.KindEmit
	case c.step.Emit:
		return journal.KindEmitted
	case c.ref == 0:
		return journal.KindStart
	}
	return journal.KindRun
}

// event returns a copy that a reader may change.
func (c *record) event(start time.Time) journal.Event {
	if c.whole != nil {
		return unshared(*c.whole)
	}
	s := c.step
	e := journal.Event{
		Seq: c.seq, Time: start.Add(c.at), Kind: c.kind(), Ref: c.ref, Cause: c.cause, Duration: c.took,
		Owner: s.Owner, Instance: s.Instance, At: s.At, Type: s.Type, Name: s.Name, Hook: s.Hook,
	}
	if c.ref != 0 {
		e.Outcome = journal.OK
	}
	return e
}

func expand(records []record, start time.Time) []journal.Event {
	if len(records) == 0 {
		return nil
	}
	events := make([]journal.Event, len(records))
	for i := range records {
		events[i] = records[i].event(start)
	}
	return events
}

// Moment is one reading of the clock and one turn of the lock, which the end of a step and the
// beginning of the next can share. No user code may run until Close.
type Moment struct {
	r  *Recorder
	at time.Duration
}

// Now opens a moment.
func (r *Recorder) Now() Moment {
	at := time.Since(r.start)
	r.mu.Lock()
	for _, q := range r.sinks {
		q.muted = q.debug != nil && !q.debug()
	}
	return Moment{r, r.advance(at)}
}

// Close ends the moment.
func (m Moment) Close() {
	m.r.wake()
	m.r.mu.Unlock()
}

// Begin records the beginning of a run of step, within the one numbered cause, and sets s to it.
func (m Moment) Begin(s *Span, step *Step, cause uint64) {
	s.Step, s.Cause, s.Began = step, cause, m.at
	s.Seq = m.add(step, 0, cause, 0)
}

// End records that s went well.
func (m Moment) End(s *Span) { m.add(s.Step, s.Seq, s.Cause, m.at-s.Began) }

// Fail records that s did not.
func (m Moment) Fail(s *Span, outcome journal.Outcome, text string) {
	c := record{step: s.Step, ref: s.Seq, cause: s.Cause, took: m.at - s.Began}
	e := c.event(m.r.start)
	e.Outcome, e.Error = outcome, clip(text)
	m.r.add(&e, m.at)
}

func (m Moment) add(step *Step, ref, cause uint64, took time.Duration) uint64 {
	r := m.r
	r.seq++
	c := r.timing.next()
	c.whole, c.step, c.seq, c.ref, c.cause, c.at, c.took = nil, step, r.seq, ref, cause, m.at, took
	for _, q := range r.sinks {
		switch {
		case q.muted:
		case len(q.events) >= queueLimit:
			q.dropped++
		default:
			q.enqueue(r, c)
		}
	}
	return r.seq
}

// Elapsed returns for how long s has been running.
func (r *Recorder) Elapsed(s *Span) time.Duration { return time.Since(r.start) - s.Began }
