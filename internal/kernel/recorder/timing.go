package recorder

import (
	"fmt"
	"math/rand/v2"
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
	// Often marks a step of which there can be a flood, as there can of any plugin's emit.
	Often bool

	tally   *tally                 // guarded by the recorder's lock, as is place
	place   int                    // among the subjects of the page that last had it; guarded by the recorder's lock
	encoded atomic.Pointer[[]byte] // as a file has it
}

// Span is a run of a step that has begun.
type Span struct {
	Seq, Cause uint64
	Began      time.Duration // since the recorder's start
	// Tree is the Seq of the outermost span around it that the trace file may leave out, or 0.
	Tree uint64
}

// Origin is a request or a job, as its events name it. It holds text alone.
type Origin struct {
	// Link is what a tracer needs to find the emit that a listener's event came from.
	Link string
	// Emitted is set once it has.
	Emitted atomic.Bool

	id     string
	number uint64 // stands for the ID, which is not worded until it is read
	kept   bool   // the trace file has a part of it; only the file's pump uses this
}

// NewOrigin makes up an ID if it is given none.
func NewOrigin(id string) *Origin { return &Origin{id: id, number: rand.Uint64()} }

// ID returns "" for nil.
func (o *Origin) ID() string {
	if o == nil {
		return ""
	} else if o.id != "" {
		return o.id
	}
	return fmt.Sprintf("%016x", o.number)
}

// record is an event on its way to a reader. A beginning, or an end that went well, is
// a few numbers and a step, and becomes a journal.Event only when it is read. Others are whole.
type record struct {
	whole                 *journal.Event
	step                  *Step
	origin                *Origin
	seq, ref, cause, tree uint64
	at, took              time.Duration
}

// requestType is that of the step which stands for a route. The cause of its records is their status.
const requestType = "request"

func wholeRecord(e *journal.Event) record { return record{whole: e, seq: e.Seq, ref: e.Ref} }

func (c *record) kind() journal.Kind {
	switch {
	case c.whole != nil:
		return c.whole.Kind
	case c.step.Type == requestType:
		return journal.KindRequest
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
		Owner: s.Owner, Instance: s.Instance, At: s.At, Type: s.Type, Name: s.Name, Hook: s.Hook, Request: c.origin.ID(),
	}
	if c.ref != 0 {
		e.Outcome = journal.OK
	} else if s.Type == requestType {
		e.Code, e.Cause = int(c.cause), 0
	}
	return e
}

func expand(records []record, start time.Time) (events []journal.Event) {
	for i := range records {
		events = append(events, records[i].event(start))
	}
	return events
}
