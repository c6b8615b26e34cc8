package replay

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/cmd/tenon/internal/cli"
	"github.com/tenonfx/tenon/cmd/tenon/internal/tracefile"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/waterfall"
)

// view is the state after the event Seq.
type view struct {
	File       string           `json:"file"`
	PID        int              `json:"pid"`
	Seq        uint64           `json:"seq"`
	Time       time.Time        `json:"time"`
	Offset     time.Duration    `json:"offset"`
	BeforeStop bool             `json:"beforeStop,omitempty"`
	Plugins    []journal.Plugin `json:"plugins"`
	Hooks      []journal.Hook   `json:"hooks"`
	Routes     []journal.Effect `json:"routes"`
	Middleware []journal.Effect `json:"middleware"`
	Effects    []journal.Effect `json:"effects"` // those of no other list
}

func newView(part *tracefile.Part, s *journal.State, last *journal.Event, beforeStop bool) *view {
	return &view{
		File: part.Path, PID: part.Header.PID, BeforeStop: beforeStop,
		Seq: last.Seq, Time: last.Time, Offset: last.Time.Sub(part.Header.Started),
		Plugins: s.Plugins(), Hooks: s.Hooks(), Routes: s.Routes(), Middleware: s.Middleware(),
		Effects: lo.Reject(s.Effects(), func(e journal.Effect, _ int) bool {
			return slices.Contains([]string{"hook", "handler", "route", "middleware", ""}, e.Type)
		}),
	}
}

func (v *view) print(out io.Writer) error {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		fmt.Fprintln(w, "  "+strings.Join(lo.Map(cells, func(cell string, _ int) string { return cli.Escape(cell) }), "\t"))
	}
	section := func(title string, n int) {
		if fmt.Fprintf(w, "\n%s\n", title); n == 0 {
			row("none")
		}
	}
	fmt.Fprintf(w, "%s\nafter event %d, at %s (%s)%s\n", cli.Escape(v.File), v.Seq, waterfall.Time(v.Time),
		waterfall.Offset(v.Offset), lo.Ternary(v.BeforeStop, ", just before the app began to stop", ""))

	section("plugins", len(v.Plugins))
	for _, p := range v.Plugins {
		detail, _, _ := strings.Cut(p.Detail, "\n") // a panic's stack is in the JSON
		needs := lo.Ternary(len(p.Dependencies) > 0, "needs "+strings.Join(p.Dependencies, ", "), "")
		row(p.Name, string(p.Status), strings.Join(lo.Compact([]string{needs, detail}), "; "))
	}
	section("hooks", len(v.Hooks))
	cli.HookRows(v.Hooks, row)
	section("routes", len(v.Routes))
	for _, e := range v.Routes {
		row(e.Name, e.Owner, e.At)
	}
	section("middleware", len(v.Middleware))
	for _, e := range v.Middleware {
		row(e.Name, e.Owner, e.At)
	}
	section("other effects", len(v.Effects))
	for _, e := range v.Effects {
		row(e.Type+" "+e.Name, e.Owner, e.At)
	}
	_ = w.Flush() // into memory

	// An empty last cell leaves the padding of the one before it.
	var trimmed strings.Builder
	for line := range strings.Lines(text.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	_, err := io.WriteString(out, trimmed.String())
	return err
}
