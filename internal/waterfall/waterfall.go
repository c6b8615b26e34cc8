// Package waterfall prints a journal as a person reads it: what ran, within what, and for how long.
package waterfall

import (
	"io"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// maxHeld is how many lines may wait for an unfinished step before it is printed as still running.
const maxHeld = 16 << 10

// Print writes the trace of events, which must be in order.
func Print(w io.Writer, events []journal.Event) error {
	p := New(w)
	for i := range events {
		if err := p.Add(events[i]); err != nil {
			return err
		}
	}
	return p.Close()
}

// Printer prints a journal of any length in bounded memory.
type Printer struct {
	table   table
	plugins plugins
	begun   bool
	origin  time.Time
	dropped bool

	roots []*span          // not yet printed, in the order in which they began
	open  map[uint64]*span // those in and below roots that have not ended, by Seq
	held  int              // all in and below roots
}

// New returns a printer that writes to w. Close it to see the end.
func New(w io.Writer) *Printer {
	return &Printer{table: table{w: w}, plugins: plugins{}, open: map[uint64]*span{}}
}

// Add takes the next event. Once a write has failed, it returns that error.
func (p *Printer) Add(e journal.Event) error {
	if !p.begun {
		p.begun, p.origin = true, e.Time
		p.table.heading("trace from " + e.Time.Format("2006-01-02 15:04:05.000 -07:00"))
	}
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		s := p.place(newSpan(&e), &e)
		s.open, p.open[e.Seq] = true, s
		s.root.unfinished++
	case journal.KindEmitted, journal.KindRun:
		p.end(&e)
	case journal.KindUndo:
		p.plugins.undo(&e)
	case journal.KindPlugin:
		p.remark(&e, p.plugins.change(&e))
	case journal.KindDropped:
		p.dropped = true
		p.remark(&e, count(e.Count, "timing event")+" dropped under pressure")
	default: // registrations are in the journal's State, and would bury the timings
	}
	for len(p.roots) > 0 && (p.roots[0].unfinished == 0 || p.held > maxHeld) {
		p.printFirst("still running")
	}
	return p.table.err
}

// Flush writes the lines that are ready, which otherwise wait to be aligned with those after them.
func (p *Printer) Flush() error { return p.table.flush() }

// Close writes the rest, and marks what never ended.
func (p *Printer) Close() error {
	if !p.begun {
		p.begun = true
		p.table.heading("the trace is empty")
	}
	note := "never ended"
	if p.dropped {
		note += ", or its end was dropped"
	}
	for len(p.roots) > 0 {
		p.printFirst(note)
	}
	return p.Flush()
}

// place puts s within the cause of e if that is still open, and otherwise at the top level.
func (p *Printer) place(s *span, e *journal.Event) *span {
	p.held++
	if parent := p.open[e.Cause]; parent != nil {
		s.root, parent.children = parent.root, append(parent.children, s)
	} else {
		s.root, s.offset, p.roots = s, offset(e.Time.Sub(p.origin)), append(p.roots, s)
	}
	return s
}

func (p *Printer) end(e *journal.Event) {
	s := p.open[e.Ref]
	if s == nil {
		// Its beginning was dropped or is printed already. The end says all of it again.
		if s = p.place(newSpan(e), e); s.root == s {
			s.note = "ended here"
		}
	} else {
		delete(p.open, e.Ref)
		s.root.unfinished--
	}
	s.finish(e)
}

func (p *Printer) remark(e *journal.Event, text string) {
	if text != "" {
		p.place(&span{row: row{title: text}}, &journal.Event{Time: e.Time})
	}
}

func (p *Printer) printFirst(openNote string) {
	root := p.roots[0]
	p.roots[0], p.roots = nil, p.roots[1:]
	scale := root.longest()
	root.walk(0, func(s *span, depth int) {
		p.held--
		if s.open {
			delete(p.open, s.seq)
			s.note = openNote
		}
		if s.depth = depth; s.title == "" || depth > 0 {
			s.bar = bar(s.took, scale)
		}
		p.table.add(s.row)
	})
}
