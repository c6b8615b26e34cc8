package waterfall

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

const host = "tenon"

// span is an emit, a step or a remark, with all that ran within it.
type span struct {
	row

	seq          uint64
	hook         string // of a handler
	took         time.Duration
	open, failed bool
	root         *span
	children     []*span
	unfinished   int // of a root: how many in its tree are open
}

func newSpan(e *journal.Event) *span {
	s := &span{seq: e.Seq}
	emit := e.Kind == journal.KindEmit || e.Kind == journal.KindEmitted
	name := strings.TrimSpace(e.Type + " " + e.Name)
	switch {
	case emit && e.Owner == host:
		s.title = clean(e.Hook)
		return s
	case e.Type == "load" || e.Type == "unload" || e.Type == "reload":
		s.title = clean(name)
		return s
	case emit:
		name = "emit " + e.Hook
	case e.Type == "handler":
		name, s.hook = cmp.Or(e.Name, e.Type), clean(e.Hook)
	}
	s.owner, s.name, s.at = clean(e.Owner), clean(name), clean(e.At)
	return s
}

func (s *span) finish(e *journal.Event) {
	s.open, s.took, s.duration = false, e.Duration, duration(e.Duration)
	if s.failed = e.Outcome != "" && e.Outcome != journal.OK; !s.failed {
		return
	}
	failure := strings.ToUpper(clean(string(e.Outcome)))
	// An error is told once, where it began.
	if e.Error != "" && !slices.ContainsFunc(s.children, func(c *span) bool { return c.failed }) {
		failure += ": " + firstLine(strings.TrimPrefix(e.Error, "panic: "))
	}
	if s.note != "" {
		failure = s.note + ", " + failure
	}
	s.note = failure
}

func (s *span) walk(depth int, visit func(*span, int)) {
	if depth == 0 && s.hook != "" {
		s.name += " on " + s.hook // no emit stands above it to say so
	}
	visit(s, depth)
	for _, c := range s.children {
		c.walk(depth+1, visit)
	}
}

// longest is the duration of s, or while that is unknown, of the longest that ran within it.
func (s *span) longest() time.Duration {
	d := s.took
	for _, c := range s.children {
		d = max(d, c.longest())
	}
	return d
}
