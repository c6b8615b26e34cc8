package replay

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// point is where in a trace to stop, and the part to read for it.
type point struct {
	at    *tracefile.Instant
	time  time.Time // if at is a time
	trace tracefile.Trace
	index int
	named bool // the user chose the part
}

func (p *point) String() string {
	if seq, ok := p.at.Seq(); ok {
		return fmt.Sprintf("event %d", seq)
	}
	return waterfall.Time(p.time)
}

// precedes reports whether the point lies before e.
func (p *point) precedes(e *journal.Event) bool {
	if seq, ok := p.at.Seq(); ok {
		return seq < e.Seq
	}
	return !p.time.IsZero() && p.time.Before(e.Time)
}

func (p *point) isEnd() bool {
	_, bySeq := p.at.Seq()
	return !bySeq && p.time.IsZero()
}

func locate(cmd *cobra.Command, paths []string, at *tracefile.Instant) (p *point, err error) {
	p = &point{at: at, named: len(paths) > 0}
	if !p.named {
		if paths, err = tracefile.Find(cmd); err != nil {
			return nil, err
		}
	}
	for i, path := range paths {
		if p.trace, p.index, err = tracefile.Load(path); err != nil {
			return nil, err
		}
		// A time of day keeps the date that the newest trace gives it.
		if i == 0 && p.named {
			p.time = at.Time(p.trace[p.index : p.index+1])
		} else if i == 0 {
			p.time = at.Time(p.trace)
		}
		if !at.IsWallTime() || !p.time.Before(p.trace.Started()) {
			if i > 0 {
				cli.Warnf(cmd, "the newest trace begins after %v; this is from an earlier process", p)
			}
			break
		}
	}
	if !p.named {
		p.index = p.choosePart()
	}
	return p, p.trace[p.index].Err
}

// choosePart returns the last part that begins at or before the point, or else the first.
func (p *point) choosePart() int {
	for i, part := range slices.Backward(p.trace) {
		// A part that was cut short in its snapshot adds nothing to the one before it.
		if part.First.Seq > 0 && !p.precedes(&part.First) {
			return i
		}
	}
	return 0
}

// checkStart refuses a point that the snapshot has passed. A snapshot leaves out what was undone,
// so folding some of it gives a state that never was.
func (p *point) checkStart() error {
	part := &p.trace[p.index]
	if part.First.Seq == 0 || !p.precedes(&part.First) {
		return nil
	}
	what := fmt.Sprintf("%v is before %s begins, with event %d at %s", p, part.Path, part.First.Seq, waterfall.Time(part.First.Time))
	switch i := p.choosePart(); {
	case part.Header.Part <= 1 && part.Header.Snapshot == 0:
		return errors.New(what)
	case i < p.index && !p.precedes(&p.trace[i].First):
		return fmt.Errorf("%s; its snapshot can't be wound back, so replay %s", what, p.trace[i].Path)
	}
	return fmt.Errorf("%s; its snapshot can't be wound back, and no earlier part here covers that", what)
}

// checkEnd is for a point at or after last, the last event of the part.
func (p *point) checkEnd(cmd *cobra.Command, last *journal.Event) error {
	part, later := &p.trace[p.index], p.trace[p.index+1:]
	seq, bySeq := p.at.Seq()
	if p.isEnd() && p.named || bySeq && seq == last.Seq {
		return nil
	}
	// A later part that can't be read may hold the answer.
	for i := range later {
		if next := &later[i]; next.First.Seq == 0 {
			stream := tracefile.Stream{Warnf: warner(cmd), Event: func(*journal.Event) error { return nil }}
			if err := stream.Read(cmd.Context(), later[i:i+1]); errors.Is(err, journal.ErrTorn) {
				cli.Warnf(cmd, "%v; it is left out", err)
			} else if err != nil {
				return err
			}
		} else {
			break
		}
	}
	what := fmt.Sprintf("%v is after %s ends, with event %d at %s", p, part.Path, last.Seq, waterfall.Time(last.Time))
	switch i := p.choosePart(); {
	case i > p.index:
		return fmt.Errorf("%s; replay %s", what, p.trace[i].Path)
	case len(later) > 0 && !part.Precedes(&later[0]):
		return fmt.Errorf("%s, and the part after it is missing", what)
	case p.isEnd(), len(later) > 0 && later[0].First.Seq > 0: // nothing happened in between
	case bySeq:
		return fmt.Errorf("%s; use --at end for the last state", what)
	case p.time.After(last.Time):
		cli.Warnf(cmd, "%s; this is the last state that it records", what)
	}
	return nil
}

func warner(cmd *cobra.Command) func(string, ...any) {
	return func(format string, args ...any) { cli.Warnf(cmd, format, args...) }
}
