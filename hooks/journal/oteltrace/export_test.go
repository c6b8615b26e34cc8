package oteltrace_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/journal/oteltrace"
)

func recording() (trace.Tracer, *tracetest.SpanRecorder) {
	spans := tracetest.NewSpanRecorder()
	return sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)).Tracer("test"), spans
}

func attrs(s sdktrace.ReadOnlySpan) map[string]any {
	m := map[string]any{}
	for _, a := range s.Attributes() {
		m[string(a.Key)] = a.Value.AsInterface()
	}
	return m
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("(-want +got):\n%s", diff)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestExport(t *testing.T) {
	events := []journal.Event{
		{Kind: journal.KindEmit, Hook: "a"},
		{Kind: journal.KindStart, Cause: 101, Type: "handler", Name: "f\xff", Hook: "a", Owner: "p", Instance: 3, At: "p/p.go:7"},
		{Kind: journal.KindRun, Ref: 102, Duration: time.Second, Outcome: journal.TimedOut},
		{Kind: journal.KindEmit, Cause: 102, Hook: "late"},
		{Kind: journal.KindDropped, Count: 9},
		{Kind: journal.KindRun, Ref: 50, Cause: 101, Type: "build", Owner: "q", Duration: 2 * time.Second, Outcome: journal.OK},
		{Kind: "new"},
	}
	for i := range events {
		events[i].Seq, events[i].Time = uint64(101+i), time.Unix(int64(1+i), 0)
	}
	tracer, spans := recording()
	ctx, root := tracer.Start(t.Context(), "root")
	must(t, oteltrace.Export(ctx, tracer, slices.Values(events)))

	names := map[trace.SpanID]string{root.SpanContext().SpanID(): "root"}
	for _, s := range spans.Ended() {
		names[s.SpanContext().SpanID()] = s.Name()
	}
	var got []string
	for _, s := range spans.Ended() {
		got = append(got, fmt.Sprintf("%s in %s, %d-%d, %v", s.Name(), names[s.Parent().SpanID()], s.StartTime().Unix(), s.EndTime().Unix(), attrs(s)["tenon.outcome"]))
	}
	equal(t, got, []string{
		"handler f\ufffd in emit a, 2-3, timeout",
		"events dropped in root, 5-5, <nil>",
		"build q in emit a, 4-6, ok",
		"emit late in handler f\ufffd, 4-7, unfinished",
		"emit a in root, 1-7, unfinished",
	})
	equal(t, attrs(spans.Ended()[0]), map[string]any{
		"tenon.seq": int64(102), "tenon.instance": int64(3), "tenon.owner": "p", "tenon.type": "handler", "tenon.name": "f\ufffd",
		"tenon.hook": "a", "tenon.outcome": "timeout", "code.file.path": "p/p.go", "code.line.number": int64(7),
	})

	ctx, cancel := context.WithCancel(ctx)
	cancel()
	equal(t, errors.Is(oteltrace.Export(ctx, tracer, slices.Values(events)), context.Canceled), true)
}

func TestExportFiles(t *testing.T) {
	file := func(pid, part int) string {
		return fmt.Sprintf(`{"format":"tenon-trace","version":1,"pid":%d,"part":%d}
{"seq":1,"time":"2026-03-01T09:30:00Z","kind":"emit","hook":"a"}
`, pid, part)
	}
	for name, c := range map[string]struct {
		files []string
		spans int
		err   error
		text  string
	}{
		"restated":      {files: []string{file(1, 1), file(1, 2)}, spans: 1},
		"two processes": {files: []string{file(1, 2), file(2, 1)}, spans: 2},
		"killed":        {files: []string{file(1, 1) + `{"seq":2,`, "", file(2, 1)}, spans: 2},
		"out of order":  {[]string{file(1, 2), file(1, 1)}, 1, oteltrace.ErrOrder, "file 2: "},
		"damaged":       {[]string{file(1, 1) + "?\n", file(2, 1)}, 1, journal.ErrDamaged, "file 1: line 3"},
		"newer":         {[]string{`{"format":"tenon-trace","version":99}`}, 0, journal.ErrVersion, "file 1: line 1"},
	} {
		t.Run(name, func(t *testing.T) {
			var files []io.Reader
			for _, text := range c.files {
				files = append(files, strings.NewReader(text))
			}
			tracer, spans := recording()
			err := oteltrace.ExportFiles(t.Context(), tracer, files...)
			if !errors.Is(err, c.err) || !strings.HasPrefix(fmt.Sprint(err), c.text) {
				t.Errorf("got %v, want %s%v", err, c.text, c.err)
			}
			equal(t, len(spans.Ended()), c.spans)
		})
	}
}

func TestMemoryIsBoundedWhenNothingEnds(t *testing.T) {
	var heap []int64
	events := func(yield func(journal.Event) bool) {
		for seq := uint64(1); seq <= 120_000 && yield(journal.Event{Seq: seq, Cause: seq - 1, Time: time.Unix(1, 0), Kind: journal.KindEmit}); seq++ {
			if seq%40_000 == 0 {
				var m runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&m)
				heap = append(heap, int64(m.HeapAlloc))
			}
		}
	}
	must(t, oteltrace.Export(t.Context(), sdktrace.NewTracerProvider().Tracer("test"), events))
	if grown := heap[2] - heap[0]; grown > 2<<20 {
		t.Errorf("the heap grew by %d bytes: %v", grown, heap)
	}
}
