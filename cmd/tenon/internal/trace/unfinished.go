package trace

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

const (
	maxOpen   = 16 << 10 // steps that are kept track of at once
	maxListed = 20       // in text
	maxWithin = 16
	maxName   = 256
)

// unfinished finds the steps that a process was in when its trace ended. The waterfall can't:
// it forgets a step that it has printed as still running.
type unfinished struct {
	origin, now time.Time
	open        map[uint64]*waterfall.Line
	doubtful    uint64 // up to this Seq, a step's end may have been dropped
	untracked   int
}

// stuck is an innermost step without an end, and what it ran within, from the inside out.
type stuck struct {
	waterfall.Line
	MaybeDropped bool              `json:"maybeDropped,omitempty"`
	Within       []*waterfall.Line `json:"within"`
}

// lineOf is for a line that is kept. It cuts the text, so that a count of lines bounds memory.
func lineOf(e *journal.Event) waterfall.Line {
	l := waterfall.LineOf(e)
	for _, text := range [...]*string{&l.Owner, &l.Type, &l.Name, &l.Hook, &l.At} {
		if len(*text) > maxName {
			*text = strings.ToValidUTF8((*text)[:maxName], "") + "…"
		}
	}
	return l
}

func (u *unfinished) add(e *journal.Event) {
	if u.now = e.Time; u.open == nil {
		u.open = map[uint64]*waterfall.Line{}
	}
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		if len(u.open) < maxOpen {
			u.open[e.Seq] = new(lineOf(e))
		} else {
			u.untracked++
		}
	case journal.KindEmitted, journal.KindRun:
		delete(u.open, e.Ref)
	case journal.KindDropped:
		// Floods leave emits whose ends were lost. They must not crowd out a later hang.
		if u.doubtful = e.Seq; len(u.open) > maxOpen/2 {
			maps.DeleteFunc(u.open, func(_ uint64, l *waterfall.Line) bool { return l.Hook != "" })
		}
	default:
	}
}

func (u *unfinished) parent(l *waterfall.Line) *waterfall.Line {
	if l.Cause >= l.Seq { // only in a file that no host wrote, where it could make a loop
		return nil
	}
	return u.open[l.Cause]
}

// innermost returns the open steps that wait for no other, the certain ones first.
func (u *unfinished) innermost() (found []stuck) {
	var doubtful []stuck
	waiting := map[uint64]bool{}
	for _, seq := range slices.Backward(slices.Sorted(maps.Keys(u.open))) {
		l := u.open[seq]
		l.Offset, l.Duration = l.Time.Sub(u.origin), u.now.Sub(l.Time)
		// An emit is no code of its own: between two handlers, the step that made it is to blame.
		if l.Kind == waterfall.Emit && !waiting[seq] && u.parent(l) != nil {
			continue
		}
		if u.parent(l) != nil {
			waiting[l.Cause] = true
		}
		if waiting[seq] {
			continue
		}
		s := stuck{Line: *l, MaybeDropped: seq <= u.doubtful, Within: []*waterfall.Line{}}
		for p := u.parent(l); p != nil && len(s.Within) < maxWithin; p = u.parent(p) {
			s.Within = append(s.Within, p)
		}
		if s.MaybeDropped {
			doubtful = append(doubtful, s)
		} else {
			found = append(found, s)
		}
	}
	slices.Reverse(found)
	slices.Reverse(doubtful)
	return append(found, doubtful...)
}

// report leaves a failed write for the Flush of w to return.
func (u *unfinished) report(w *bufio.Writer, asJSON bool, heading string) error {
	found := u.innermost()
	if asJSON {
		for _, s := range found {
			s.Kind = "unfinished"
			if err := cli.JSON(w, s); err != nil {
				return err
			}
		}
		return nil
	}
	if len(found) > 0 {
		fmt.Fprintf(w, "\n%s:\n", heading)
	}
	for _, s := range found[:min(len(found), maxListed)] {
		fmt.Fprintf(w, "  %s, since %s (event %d)", located(&s.Line), waterfall.Offset(s.Offset), s.Seq)
		if s.MaybeDropped {
			fmt.Fprint(w, ", unless its end was dropped")
		}
		fmt.Fprintln(w)
		for _, p := range s.Within {
			fmt.Fprintf(w, "    within %s\n", located(p))
		}
	}
	if more := len(found) - maxListed; more > 0 {
		fmt.Fprintf(w, "  and %d more; --json lists them\n", more)
	}
	if u.untracked > 0 {
		fmt.Fprintf(w, "  %d steps were not checked: more than %d were open at once\n", u.untracked, maxOpen)
	}
	return nil
}

func located(l *waterfall.Line) string {
	if l.At == "" {
		return l.Label()
	}
	return l.Label() + " (" + cli.Escape(l.At) + ")"
}
