package recorder

import (
	"sync/atomic"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// Step is what all runs of one handler, or other step, have in common. Memory keeps it after its
// plugin has gone, so it holds text alone. It must not be changed once it has been recorded.
type Step struct {
	Owner                string
	Instance             uint64
	At, Type, Name, Hook string
	Emit                 bool // it is an emit, and has no Type or Name

	place   int                    // among the subjects of the page that last had it; guarded by the recorder's lock
	encoded atomic.Pointer[[]byte] // as a file has it
}

// Span is a run of a step that has begun.
type Span struct {
	Seq, Cause uint64
	Began      time.Duration // since the recorder's start
}

// record is an event on its way to a reader. A beginning, or an end that went well, is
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

func expand(records []record, start time.Time) (events []journal.Event) {
	for i := range records {
		events = append(events, records[i].event(start))
	}
	return events
}
