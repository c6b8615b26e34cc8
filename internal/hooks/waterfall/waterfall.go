// Package waterfall prints a journal as a person reads it: what ran, within what, and for how long.
package waterfall

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// maxHeld is how many lines may wait for an unfinished step before it is printed as still running.
const maxHeld = 16 << 10

// StillRunning marks a step that is printed before its end is known.
const StillRunning = "still running"

// Print writes the trace of events, which must be in order.
func Print(w io.Writer, events []journal.Event) error { return PrintWith(w, events, Options{}) }

// PrintWith is Print with options.
func PrintWith(w io.Writer, events []journal.Event, opts Options) error {
	p := New(w, opts)
	for i := range events {
		if err := p.Add(events[i]); err != nil {
			return err
		}
	}
	return p.Close()
}

// Options change what a [Printer] prints, and how.
type Options struct {
	Filter Filter
	Origin time.Time // that offsets count from; by default, the time of the first event
	Color  bool
	Data   func(*Line) error // takes the lines, in place of the writer
}

// Printer prints a journal of any length in bounded memory.
type Printer struct {
	opts                Options
	table               table
	plugins             plugins
	now                 time.Time // of the last event
	begun               bool
	dropped, summarized bool
	lines               int

	roots []*span          // not yet printed, in the order in which they began
	open  map[uint64]*span // those in and below roots that have not ended, by Seq
	held  int              // the weight of all in and below roots
}

// New returns a printer that writes to w. Close it to see the end.
func New(w io.Writer, opts Options) *Printer {
	if opts.Data != nil {
		w = io.Discard
	}
	return &Printer{opts: opts, table: table{w: w, color: opts.Color}, plugins: plugins{}, open: map[uint64]*span{}}
}

// Add takes the next event. Once a write has failed, it returns that error.
func (p *Printer) Add(e journal.Event) error {
	p.now = e.Time
	if !p.begun {
		p.begun = true
		if p.opts.Origin.IsZero() {
			p.opts.Origin = e.Time
		}
		p.table.heading("trace from " + Time(p.opts.Origin))
	}
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		s := p.place(LineOf(&e), e.Seq)
		p.open[e.Seq] = s
		s.root.unfinished++
	case journal.KindEmitted, journal.KindRun:
		p.end(&e)
	case journal.KindUndo:
		p.plugins.undo(&e)
	case journal.KindPlugin:
		failed := e.Status == journal.LoadFailed || e.Status == journal.Unloaded && p.plugins.get(e.Instance).failed > 0
		p.remark(&e, p.plugins.describe(&e), failed)
	case journal.KindDropped:
		p.dropped = true
		p.remark(&e, Dropped(&e), false)
	case journal.KindRequest:
		p.remark(&e, clean(fmt.Sprintf("%s: %d (request %s)", e.Name, e.Code, e.Request)), e.Code >= 500)
	case journal.KindSummary:
		if !p.summarized {
			p.summarized = true
			p.remark(&e, "there are too many emits for the trace to keep them all; 'tenon trace stats' counts all", false)
		}
	default: // registrations are in the journal's State, and would bury the timings
	}
	for len(p.roots) > 0 && (p.roots[0].unfinished == 0 || p.held > maxHeld) {
		p.printFirst(StillRunning, false)
	}
	return p.table.err
}

// Flush writes the lines that are ready, which otherwise wait to be aligned with those after them.
func (p *Printer) Flush() error { return p.table.flush() }

// Release stops waiting for the steps that had begun by the event seq, and flushes.
func (p *Printer) Release(seq uint64) error {
	for len(p.roots) > 0 && (p.roots[0].unfinished == 0 || p.roots[0].placed <= seq) {
		p.printFirst(StillRunning, false)
	}
	return p.Flush()
}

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
	return p.printAll(note, true)
}

// Abandon is Close for a trace that goes on past what was read. note marks what is open.
func (p *Printer) Abandon(note string) error { return p.printAll(note, false) }

func (p *Printer) printAll(note string, final bool) error {
	for len(p.roots) > 0 {
		p.printFirst(note, final)
	}
	return p.Flush()
}

// Lines returns how many lines have been printed, without the heading.
func (p *Printer) Lines() int { return p.lines }

// place puts l within its cause if that is still open, and otherwise at the top level.
func (p *Printer) place(l Line, seq uint64) *span {
	s := &span{Line: l, placed: seq}
	s.Offset = l.Time.Sub(p.opts.Origin)
	p.held += s.weigh()
	if parent := p.open[l.Cause]; parent != nil {
		s.Request = cmp.Or(s.Request, parent.Request)
		s.root, parent.children = parent.root, append(parent.children, s)
	} else {
		s.root, p.roots = s, append(p.roots, s)
	}
	return s
}

func (p *Printer) end(e *journal.Event) {
	s := p.open[e.Ref]
	if s == nil {
		// Its beginning was dropped or is printed already. The end says all of it again.
		p.place(LineOf(e), e.Seq).endOnly = true
		return
	}
	delete(p.open, e.Ref)
	s.root.unfinished--
	s.End(e)
	p.held += s.weigh()
}

func (p *Printer) remark(e *journal.Event, text string, failed bool) {
	if text == "" {
		return
	}
	l := Line{Kind: string(e.Kind), Seq: e.Seq, Time: e.Time, Owner: e.Owner, Status: e.Status, Text: text, Request: e.Request}
	if failed {
		l.Outcome, l.Error = journal.Failed, cmp.Or(e.Error, e.Detail)
	}
	p.place(l, e.Seq)
}

func (p *Printer) printFirst(openNote string, final bool) {
	root := p.roots[0]
	p.roots[0], p.roots = nil, p.roots[1:]
	root.choose(func(s *span) bool {
		p.held -= s.weight
		if s.Open {
			delete(p.open, s.Seq)
			s.Duration = p.now.Sub(s.Time)
		}
		return p.opts.Filter.Match(&s.Line, s.Open && final)
	})
	scale := root.longest()
	root.walk(0, func(s *span) {
		if !s.shown || p.table.err != nil {
			return
		}
		p.lines++
		if p.opts.Data != nil {
			p.table.err = p.opts.Data(&s.Line)
		} else {
			p.table.add(s.row(openNote, scale))
		}
	})
}
