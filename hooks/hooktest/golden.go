package hooktest

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/journal"
)

// The flag has the package's name, since a test may have an -update of its own. That counts too.
var _ = flag.Bool("hooktest.update", false, "write the golden files of hooktest")

func updating() bool {
	return os.Getenv("HOOKTEST_UPDATE") != "" || slices.ContainsFunc([]string{"hooktest.update", "update"}, func(name string) bool {
		f := flag.Lookup(name)
		return f != nil && f.Value.String() == "true"
	})
}

// Golden is [Watcher.Expect] with a file, which has each emit, what ran within it and what failed, and no
// times. To write it, run the test with -hooktest.update, or with HOOKTEST_UPDATE=1 for several packages.
func (w *Watcher) Golden(path string) {
	w.t.Helper()
	runs, ok := w.take()
	if !ok {
		return
	}
	got := w.outline(lo.GroupBy(runs, func(r *run) *run { return r.parent }), nil, "")
	if updating() {
		text := strings.Join(append(got, ""), "\n")
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			w.t.Errorf("write the golden file: %v", err)
		}
		return
	}
	data, err := os.ReadFile(path)
	if err != nil {
		w.t.Errorf("%v; to write it, run the test with -hooktest.update", err)
		return
	}
	want := strings.FieldsFunc(strings.TrimPrefix(string(data), "\ufeff"), func(r rune) bool { return r == '\n' || r == '\r' })
	// Editors add and remove spaces at the ends of lines.
	trimmed := func(lines []string) []string {
		return lo.Compact(lo.Map(lines, func(line string, _ int) string { return strings.TrimRight(line, " \t") }))
	}
	want, got = trimmed(want), trimmed(got)
	if !slices.Equal(want, got) {
		w.t.Errorf("what ran differs from %s (-want +got):\n%s\nif that is right, run the test with -hooktest.update",
			path, cmp.Diff(want, got))
	}
}

func (w *Watcher) outline(within map[*run][]*run, parent *run, indent string) (lines []string) {
	for _, r := range within[parent] {
		var text string
		switch {
		case r.lane != "" && !w.listeners:
			continue
		case r.Hook == "":
			lines = append(lines, w.outline(within, r, indent)...)
			continue
		case r.Kind == journal.KindEmit:
			text = r.Hook
		case r.Type == "core":
			text = r.Owner + " (core)"
		case r.Type == "handler":
			text = r.Owner + "." + r.Name
		default:
			text = describe(r.Event, nil, 0)
		}
		if r.Outcome != journal.OK {
			text += ": " + lo.CoalesceOrEmpty(string(r.Outcome), "still running")
		}
		lines = append(append(lines, indent+text), w.outline(within, r, indent+"  ")...)
	}
	return lines
}
