package recorder

import (
	"context"
	"errors"
	"io"
	"iter"
	"log/slog"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/samber/lo"
	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/hooks/journal"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func add(r *Recorder, e journal.Event) uint64 {
	r.Record(&e)
	return e.Seq
}

func flood(r *Recorder, kind journal.Kind, n int) {
	for range n {
		add(r, journal.Event{Kind: kind})
	}
}

// run records n runs of step that go well.
func run(r *Recorder, step *Step, n int) {
	for range n {
		var s Span
		m := r.Now()
		m.Begin(&s, step, nil, 0, 0)
		m.End(&s, step, nil)
		m.Close()
	}
}

func seqs(events []journal.Event) []uint64 {
	return lo.Map(events, func(e journal.Event, _ int) uint64 { return e.Seq })
}

func ofKind(events []journal.Event, kind journal.Kind) int {
	return lo.CountBy(events, func(e journal.Event) bool { return e.Kind == kind })
}

// slowSink takes nothing until open is closed.
type slowSink struct {
	open   chan struct{}
	events []journal.Event
	closed int
}

func newSlowSink() *slowSink { return &slowSink{open: make(chan struct{})} }

func (s *slowSink) write(records iter.Seq[record], start time.Time) {
	events := expand(slices.Collect(records), start)
	<-s.open
	s.events = append(s.events, events...)
}

func (s *slowSink) Close() { s.closed++ }

// logs is a slog handler that calls then for each record before it keeps it.
type logs struct {
	slog.Handler

	then    func()
	mu      sync.Mutex
	records []slog.Record
}

func (*logs) Enabled(context.Context, slog.Level) bool { return true }

func (l *logs) Handle(_ context.Context, r slog.Record) error {
	if l.then != nil {
		l.then()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.records = append(l.records, r)
	return nil
}

func (l *logs) messages() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return lo.Map(l.records, func(r slog.Record, _ int) string { return r.Message })
}

func readTrace(t *testing.T, name string) (journal.Header, []journal.Event) {
	t.Helper()
	f, err := os.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	r, err := journal.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	var events []journal.Event
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Header(), events
		} else if err != nil {
			t.Fatal(err)
		}
		events = append(events, e)
	}
}

func traces(t *testing.T, dir string) []string {
	t.Helper()
	names, err := Files(dir)
	if err != nil {
		t.Fatal(err)
	}
	return names
}
