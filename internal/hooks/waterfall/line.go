package waterfall

import (
	"cmp"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/journal"
)

// The kinds of line that are no event's kind.
const (
	Step = "step"
	Emit = "emit"
)

// Line is one line of a waterfall as data. Its text is not escaped.
type Line struct {
	Kind  string `json:"kind"` // Step, Emit, "plugin", "request" or "dropped"
	Seq   uint64 `json:"seq"`  // of its beginning
	Cause uint64 `json:"cause,omitempty"`
	Depth int    `json:"depth"`

	Time     time.Time     `json:"time"` // of its beginning
	Offset   time.Duration `json:"offset"`
	Duration time.Duration `json:"duration"` // if it is Open, until the last event read

	Owner   string          `json:"owner,omitempty"`
	Type    string          `json:"type,omitempty"`
	Name    string          `json:"name,omitempty"`
	Hook    string          `json:"hook,omitempty"`
	At      string          `json:"at,omitempty"`
	Outcome journal.Outcome `json:"outcome,omitempty"`
	Error   string          `json:"error,omitempty"`
	Status  journal.Status  `json:"status,omitempty"`
	Text    string          `json:"text,omitempty"` // of a remark
	Request string          `json:"request,omitempty"`

	Open    bool `json:"open,omitempty"`
	Context bool `json:"context,omitempty"` // shown only because something within it matches
}

// LineOf returns the line that a timing event begins or ends.
func LineOf(e *journal.Event) Line {
	l := Line{
		Kind: Step, Seq: e.Seq, Cause: e.Cause, Time: e.Time, Open: true,
		Owner: e.Owner, Type: e.Type, Name: e.Name, Hook: e.Hook, At: e.At, Request: e.Request,
	}
	if e.Kind == journal.KindEmit || e.Kind == journal.KindEmitted {
		l.Kind = Emit
	}
	if e.Kind == journal.KindRun || e.Kind == journal.KindEmitted {
		l.Seq, l.Time = e.Ref, e.Time.Add(-e.Duration)
		l.End(e)
	}
	return l
}

// End takes what the event that ends l adds.
func (l *Line) End(e *journal.Event) {
	l.Open, l.Duration, l.Outcome, l.Error = false, e.Duration, e.Outcome, e.Error
	l.Request = cmp.Or(l.Request, e.Request) // a job is named by its first emit
}

// Failed reports whether l ended, and not well.
func (l *Line) Failed() bool { return l.Outcome != "" && l.Outcome != journal.OK }

// Label names an emit or a step in one escaped phrase, such as "db: handler openPool on didLoad".
func (l *Line) Label() string {
	text := l.what()
	if l.Kind == Step && l.Hook != "" {
		text += " on " + l.Hook
	}
	if l.Owner == host || l.Owner == "" {
		return clean(text)
	}
	return clean(l.Owner) + ": " + clean(text)
}

func (l *Line) what() string {
	switch {
	case l.Kind == Emit && l.Owner == host:
		return l.Hook
	case l.Kind == Emit:
		return "emit " + l.Hook
	case l.Type == "" || l.Name == "":
		return cmp.Or(l.Type, l.Name)
	}
	return l.Type + " " + l.Name
}

// isChange reports whether l is the host's step for a change of the plugin Name.
func (l *Line) isChange() bool {
	return slices.Contains([]string{"load", "unload", "reload", "deploy", "remove"}, l.Type)
}

// Filter picks lines. A line must pass every field that is set.
type Filter struct {
	Plugins, Hooks []string
	Failed         bool
	Slower         time.Duration
	Since, Until   time.Time
	Request        string
}

// Match reports whether l passes. lost says that l is open for good: it then counts as failed,
// and as lasting for ever.
func (f *Filter) Match(l *Line, lost bool) bool {
	switch {
	case !f.Since.IsZero() && !lost && l.Time.Add(l.Duration).Before(f.Since),
		!f.Until.IsZero() && l.Time.After(f.Until):
		return false
	case f.Request != "" && l.Request != f.Request:
		return false
	case l.Kind == string(journal.KindDropped):
		return true // what was lost may have matched
	case len(f.Plugins) > 0 && !slices.Contains(f.Plugins, l.Owner) && (!l.isChange() || !slices.Contains(f.Plugins, l.Name)),
		len(f.Hooks) > 0 && !slices.Contains(f.Hooks, l.Hook):
		return false
	}
	return lost || (!f.Failed || l.Failed()) && (f.Slower == 0 || l.Duration > f.Slower)
}
