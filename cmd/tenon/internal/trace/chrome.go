package trace

import (
	"bufio"
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// maxTracks bounds the search for a free track. A span that finds none is drawn as an instant.
const maxTracks = 4096

// chromeEvent is an event of the Trace Event Format. Its times are microseconds.
type chromeEvent struct {
	Name     string   `json:"name"`
	Category string   `json:"cat,omitempty"`
	Phase    string   `json:"ph"`
	Time     float64  `json:"ts"`
	Duration *float64 `json:"dur,omitempty"`
	PID      int      `json:"pid"`
	TID      int      `json:"tid"`
	Scope    string   `json:"s,omitempty"`
	Args     any      `json:"args,omitempty"`
}

type chromeArgs struct {
	Seq     uint64          `json:"seq"`
	Cause   uint64          `json:"cause,omitempty"`
	Owner   string          `json:"owner,omitempty"`
	Hook    string          `json:"hook,omitempty"`
	At      string          `json:"at,omitempty"`
	Outcome journal.Outcome `json:"outcome,omitempty"`
	Error   string          `json:"error,omitempty"`
	Open    bool            `json:"open,omitempty"`
}

// chrome writes each span when it ends, so it holds only those that are open.
type chrome struct {
	out    *bufio.Writer
	err    error
	filter waterfall.Filter
	origin time.Time
	pid    int
	now    time.Duration
	open   map[uint64]*slice
	tracks tracks
}

func exportChrome(cmd *cobra.Command, parts tracefile.Trace, filter waterfall.Filter, continued bool) error {
	if len(parts) == 1 && parts[0].Err != nil {
		return parts[0].Err
	}
	c := chrome{
		out: bufio.NewWriterSize(cmd.OutOrStdout(), 64<<10), filter: filter,
		origin: parts.Started(), pid: parts[0].Header.PID, open: map[uint64]*slice{},
	}
	_, _ = c.out.WriteString(`{"displayTimeUnit":"ms","traceEvents":[` + "\n") // Flush returns what failed
	c.err = cli.JSON(c.out, chromeEvent{Name: "process_name", Phase: "M", PID: c.pid, Args: map[string]string{"name": "tenon"}})
	stream := tracefile.Stream{Warnf: warner(cmd), Event: c.add}
	err := stream.Read(cmd.Context(), parts)
	for _, seq := range slices.Backward(slices.Sorted(maps.Keys(c.open))) {
		s := c.open[seq]
		s.Duration = c.now - s.Offset
		c.finish(s, err == nil && !continued)
	}
	_, _ = c.out.WriteString("]}\n")
	return cmp.Or(err, c.err, c.out.Flush())
}

func (c *chrome) add(e *journal.Event) error {
	c.now = max(c.now, e.Time.Sub(c.origin))
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		if len(c.open) < maxOpen { // or else its end draws it
			c.open[e.Seq] = c.begin(e)
		}
	case journal.KindEmitted, journal.KindRun:
		s := c.open[e.Ref]
		if s == nil {
			s = c.begin(e)
		}
		delete(c.open, e.Ref)
		s.End(e)
		c.finish(s, false)
	case journal.KindPlugin:
		c.remark(e, e.Owner+" is "+string(e.Status))
	case journal.KindDropped:
		c.remark(e, waterfall.Dropped(e))
	default:
	}
	return c.err
}

func (c *chrome) begin(e *journal.Event) *slice {
	s := &slice{Line: lineOf(e)}
	s.Offset = max(s.Time.Sub(c.origin), 0)
	c.tracks.enter(s, c.open[e.Cause])
	return s
}

func (c *chrome) finish(s *slice, lost bool) {
	event := chromeEvent{Name: s.Label(), Category: cmp.Or(s.Type, s.Kind), Phase: "i", Scope: "p"}
	if s.track != nil {
		// A duration is measured just before its end is recorded. Neither may break the nesting.
		end := c.tracks.leave(s, min(s.Offset+s.Duration, c.now))
		event.Phase, event.Scope, event.TID, event.Duration = "X", "", s.track.id, new(micros(end-s.Offset))
	}
	if !s.wanted && !c.filter.Match(&s.Line, lost) {
		return
	}
	if parent := c.open[s.Cause]; parent != nil {
		parent.wanted = true
	}
	if lost {
		event.Name += " (never ended)"
	}
	if t := s.track; t != nil && !t.named {
		t.named = true
		c.put(chromeEvent{Name: "thread_name", Phase: "M", TID: t.id, Args: map[string]string{"name": "track"}})
	}
	c.write(event, &s.Line)
}

func (c *chrome) remark(e *journal.Event, text string) {
	l := waterfall.Line{Kind: string(e.Kind), Seq: e.Seq, Time: e.Time, Offset: c.now, Owner: e.Owner}
	if e.Status == journal.LoadFailed {
		l.Outcome, l.Error = journal.Failed, cmp.Or(e.Error, e.Detail)
	}
	if c.filter.Match(&l, false) {
		c.write(chromeEvent{Name: cli.Escape(text), Category: l.Kind, Phase: "i", Scope: "p"}, &l)
	}
}

func (c *chrome) write(event chromeEvent, l *waterfall.Line) {
	event.Time = micros(l.Offset)
	event.Args = chromeArgs{l.Seq, l.Cause, l.Owner, l.Hook, l.At, l.Outcome, l.Error, l.Open}
	c.put(event)
}

func (c *chrome) put(event chromeEvent) {
	if event.PID = c.pid; c.err == nil {
		c.err = cmp.Or(c.out.WriteByte(','), cli.JSON(c.out, &event))
	}
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
