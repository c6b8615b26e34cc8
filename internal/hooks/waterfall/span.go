package waterfall

import (
	"slices"
	"strings"
	"time"
)

const host = "tenon"

// span is an emit, a step or a remark, with all that ran within it.
type span struct {
	Line

	placed     uint64 // the Seq of the event that gave it its place
	endOnly    bool   // its beginning was dropped or is printed already
	shown      bool
	weight     int
	root       *span
	children   []*span
	unfinished int // of a root: how many in its tree are open
}

// weigh counts s as one line, or as more if its text is long, and returns the change.
func (s *span) weigh() int {
	was := s.weight
	s.weight = 1 + (len(s.Owner)+len(s.Type)+len(s.Name)+len(s.Hook)+len(s.At)+len(s.Error)+len(s.Text))/512
	return s.weight - was
}

func (s *span) row(openNote string, scale time.Duration) row {
	r := row{depth: s.Depth, faint: s.Context, failed: s.Failed()}
	if s.Depth == 0 {
		r.offset = Offset(s.Offset)
		if s.endOnly {
			r.offset, r.note = Offset(s.Offset+s.Duration), "ended here"
		}
	}
	switch name := s.what(); {
	case s.Text != "":
		r.title = s.Text
		return r
	case s.Kind == Emit && s.Owner == host, s.isChange():
		r.title = clean(name)
	default:
		if s.Type == "handler" && s.Name != "" {
			name = s.Name
		}
		r.owner, r.name, r.at = clean(s.Owner), clean(name), clean(s.At)
		if s.Depth == 0 && s.Kind == Step && s.Hook != "" {
			r.name += " on " + clean(s.Hook) // no emit stands above it to say so
		}
	}
	if s.Open {
		r.note = openNote
		return r
	}
	r.duration = Duration(s.Duration)
	if r.title == "" || s.Depth > 0 {
		r.bar = bar(s.Duration, scale)
	}
	if s.Depth == 0 && s.Kind == Step && s.Request != "" {
		r.note = strings.TrimPrefix(r.note+", request "+clean(s.Request), ", ")
	}
	if s.Failed() {
		r.note = strings.TrimPrefix(r.note+", "+s.failure(), ", ")
	}
	return r
}

func (s *span) failure() string {
	text := strings.ToUpper(clean(string(s.Outcome)))
	// An error is told once, as near as is shown to where it began.
	if s.Error != "" && !slices.ContainsFunc(s.children, func(c *span) bool { return c.shown && c.Failed() }) {
		text += ": " + firstLine(strings.TrimPrefix(s.Error, "panic: "))
	}
	return text
}

// choose shows the spans that match, and those that they ran within.
func (s *span) choose(match func(*span) bool) bool {
	s.shown = match(s)
	for _, c := range s.children {
		if c.choose(match) && !s.shown {
			s.shown, s.Context = true, true
		}
	}
	return s.shown
}

func (s *span) walk(depth int, visit func(*span)) {
	s.Depth = depth
	visit(s)
	for _, c := range s.children {
		c.walk(depth+1, visit)
	}
}

// longest is the duration of s, or while that is unknown, of the longest that ran within it.
func (s *span) longest() (d time.Duration) {
	if !s.Open {
		d = s.Duration
	}
	for _, c := range s.children {
		d = max(d, c.longest())
	}
	return d
}
