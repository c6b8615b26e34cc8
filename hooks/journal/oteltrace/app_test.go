package oteltrace_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/otel/codes"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/hooks/journal/oteltrace"
	"github.com/tenonfx/tenon/plugin"
)

func charge(_ context.Context, how string) error {
	switch how {
	case "fail":
		return errors.New("declined")
	case "panic":
		panic("no till")
	}
	return nil
}

// shop starts an app with a plugin, and returns a function that emits to it.
func shop(t *testing.T, opts ...fx.Option) (*apptest.App, func(how string)) {
	placed := hooks.Define[string]("placed")
	var owner *hooks.List
	a := apptest.Start(t, fx.Options(opts...), plugin.New(plugin.Meta{Name: "orders"}, fx.Invoke(func(list *hooks.List) {
		owner = list
		placed.Insert(list)
		placed.Register(list, charge)
	})))
	return a, func(how string) { _ = placed.Emit(t.Context(), owner, how) }
}

// sameAsJournal holds that each emit and step is one span, with its times, parent and status.
func sameAsJournal(t *testing.T, spans []sdktrace.ReadOnlySpan, events []journal.Event) {
	t.Helper()
	bySeq, begun, pairs := map[uint64]sdktrace.ReadOnlySpan{}, map[uint64]journal.Event{}, 0
	for _, s := range spans {
		bySeq[uint64(attrs(s)["tenon.seq"].(int64))] = s
	}
	for _, e := range events {
		if begun[e.Seq] = e; !e.Kind.Timing() || e.Ref == 0 {
			continue
		}
		pairs++
		s := bySeq[e.Ref]
		if s == nil {
			t.Fatalf("no span for %+v", e)
		}
		var parent trace.SpanContext
		if e.Cause != 0 {
			parent = bySeq[e.Cause].SpanContext()
		}
		if !s.StartTime().Equal(begun[e.Ref].Time) || s.EndTime().Sub(s.StartTime()) != e.Duration || !s.Parent().Equal(parent) ||
			(s.Status().Code == codes.Error) != (e.Outcome != journal.OK) || attrs(s)["tenon.outcome"] != string(e.Outcome) {
			t.Errorf("span %+v\nis not event %+v", s, e)
		}
	}
	equal(t, len(spans), pairs)
}

func TestARealAppLiveAndFromItsFiles(t *testing.T) {
	dir := t.TempDir()
	a, place := shop(t, apptest.Env("TENON_RUN_DIR", dir), apptest.Set("journal.maxFileBytes", 2048), apptest.Set("journal.maxFiles", 100))
	tracer, live := recording()
	stop := oteltrace.Follow(a.Journal, tracer)
	place("ok")
	place("fail")
	place("panic")
	_, err := a.Host.Reload(t.Context(), "orders")
	must(t, errors.Join(err, a.Stop(), stop(t.Context()), stop(t.Context())))
	sameAsJournal(t, live.Ended(), a.Journal.Events())

	var statuses []string
	for _, s := range named(live.Ended(), "handler charge") {
		statuses = append(statuses, s.Status().Description)
		for _, e := range s.Events() {
			hasStack := strings.Contains(e.Attributes[1].Value.AsString(), "goroutine")
			equal(t, hasStack, attrs(s)["tenon.outcome"] == "panic")
		}
	}
	equal(t, statuses, []string{"", "declined", "panic: no till"})

	names, _ := filepath.Glob(filepath.Join(dir, "trace-*.jsonl"))
	if len(names) < 3 {
		t.Fatalf("the trace was not rotated: %q", names)
	}
	var files []io.Reader
	for _, name := range names {
		f, err := os.Open(name)
		must(t, err)
		defer f.Close()
		files = append(files, f)
	}
	tracer, read := recording()
	must(t, oteltrace.ExportFiles(t.Context(), tracer, files...))
	sameAsJournal(t, read.Ended(), a.Journal.Events())
}

func TestStopAsAnOnStopHook(t *testing.T) {
	tracer, spans := recording()
	a, place := shop(t, fx.Invoke(func(j *hooks.Journal, lc fx.Lifecycle) { lc.Append(fx.StopHook(oteltrace.Follow(j, tracer))) }))
	place("ok")
	must(t, a.Stop())
	equal(t, len(spans.Ended()), len(spans.Started()))
	for _, name := range []string{"emit configWillLoad", "build orders", "handler charge"} {
		equal(t, len(named(spans.Ended(), name)), 1)
	}
	var unfinished []any
	for _, s := range spans.Ended() {
		if equal(t, s.Status().Code, codes.Unset); attrs(s)["tenon.outcome"] == "unfinished" {
			unfinished = append(unfinished, attrs(s)["tenon.type"])
		}
	}
	equal(t, unfinished, []any{"onStop", "stop"})
}

// hooked calls before ahead of each span.
type hooked struct {
	trace.Tracer
	before func()
}

func (h hooked) Start(ctx context.Context, name string, opts ...trace.SpanStartOption) (context.Context, trace.Span) {
	h.before()
	return h.Tracer.Start(ctx, name, opts...)
}

func TestAStuckTracerHoldsNobodyUpAndTheLossIsTold(t *testing.T) {
	a, place := shop(t)
	tracer, spans := recording()
	stuck, release := make(chan struct{}), make(chan struct{})
	stop := oteltrace.Follow(a.Journal, hooked{tracer, sync.OnceFunc(func() { close(stuck); <-release })})
	<-stuck
	const emits, kept = 3000, 8192
	for range emits {
		place("ok")
	}
	late, cancel := context.WithCancel(t.Context())
	cancel()
	equal(t, errors.Is(stop(late), context.Canceled), true)
	close(release)
	must(t, stop(t.Context()))
	losses := named(spans.Ended(), "events dropped")
	equal(t, len(losses), 1)
	equal(t, attrs(losses[0])["tenon.count"], any(int64(4*emits-kept)))
	equal(t, len(named(spans.Ended(), "handler charge")), kept/4)
}

func TestAPanicOfTheTracerIsStopsError(t *testing.T) {
	a, _ := shop(t)
	tracer, _ := recording()
	err := oteltrace.Follow(a.Journal, hooked{tracer, func() { panic("broken") }})(t.Context())
	equal(t, errors.Is(err, hooks.ErrPanic), true)
}

func named(spans []sdktrace.ReadOnlySpan, name string) []sdktrace.ReadOnlySpan {
	return slices.DeleteFunc(spans, func(s sdktrace.ReadOnlySpan) bool { return s.Name() != name })
}
