package oteltrace

import (
	"container/list"
	"context"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks/journal"
)

const (
	maxOpen  = 16 << 10 // spans that wait for their ends, which may have been dropped
	maxEnded = 4 << 10  // spans that can still be parents: work may outlive the step that began it
)

// sender pairs the beginnings and ends of one process.
type sender struct {
	root   context.Context
	tracer trace.Tracer
	seq    uint64    // of the last event
	now    time.Time // the latest of any event

	open  map[uint64]*list.Element // by the Seq of their beginnings
	byAge list.List                // of *openSpan
	// Two generations: when the newer is full, the older is forgotten.
	ended, endedBefore map[uint64]trace.SpanContext
}

type openSpan struct {
	span  trace.Span
	seq   uint64
	start time.Time
}

func newSender(root context.Context, tracer trace.Tracer) *sender {
	return &sender{root: root, tracer: tracer, open: map[uint64]*list.Element{}, ended: map[uint64]trace.SpanContext{}}
}

func (s *sender) add(e *journal.Event) {
	if e.Seq <= s.seq { // the snapshot of a later part restates it
		return
	}
	if s.seq = e.Seq; e.Time.After(s.now) {
		s.now = e.Time
	}
	switch e.Kind {
	case journal.KindEmit, journal.KindStart:
		if len(s.open) == maxOpen {
			s.abandon(s.byAge.Front())
		}
		s.open[e.Seq] = s.byAge.PushBack(s.start(e, e.Seq, e.Time))
	case journal.KindEmitted, journal.KindRun:
		var o *openSpan
		took := max(e.Duration, 0)
		if el := s.open[e.Ref]; el != nil {
			o = s.take(el)
		} else {
			o = s.start(e, e.Ref, e.Time.Add(-took)) // an end repeats its beginning
		}
		end := o.start.Add(took)
		setOutcome(o.span, e, end)
		s.end(o, end)
	case journal.KindDropped:
		s.dropped(e.Time, e.Count)
	default:
	}
}

func (s *sender) start(e *journal.Event, seq uint64, at time.Time) *openSpan {
	_, span := s.tracer.Start(s.parent(e.Cause), spanName(e), trace.WithTimestamp(at), trace.WithAttributes(attributes(e, seq)...))
	return &openSpan{span: span, seq: seq, start: at}
}

func (s *sender) parent(cause uint64) context.Context {
	if el := s.open[cause]; el != nil {
		return trace.ContextWithSpan(s.root, el.Value.(*openSpan).span)
	}
	sc, ok := s.ended[cause]
	if !ok {
		sc, ok = s.endedBefore[cause]
	}
	if !ok || cause == 0 {
		return s.root
	}
	return trace.ContextWithSpanContext(s.root, sc)
}

func (s *sender) take(el *list.Element) *openSpan {
	o := s.byAge.Remove(el).(*openSpan)
	delete(s.open, o.seq)
	return o
}

func (s *sender) end(o *openSpan, at time.Time) {
	o.span.End(trace.WithTimestamp(at))
	if len(s.ended) == maxEnded {
		s.ended, s.endedBefore = map[uint64]trace.SpanContext{}, s.ended
	}
	s.ended[o.seq] = o.span.SpanContext()
}

// abandon sets no error: the step may be running still, or its end may have been dropped.
func (s *sender) abandon(el *list.Element) {
	o := s.take(el)
	o.span.SetAttributes(attribute.String(outcomeKey, "unfinished"))
	s.end(o, s.now)
}

// dropped marks a loss, so that nobody takes the spans around it for all that ran.
func (s *sender) dropped(at time.Time, count uint64) {
	_, span := s.tracer.Start(s.root, "events dropped", trace.WithTimestamp(at), trace.WithAttributes(number("tenon.count", count)))
	span.End(trace.WithTimestamp(at))
}

// close ends children before their parents.
func (s *sender) close() {
	for s.byAge.Len() > 0 {
		s.abandon(s.byAge.Back())
	}
}
