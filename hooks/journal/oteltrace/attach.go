package oteltrace

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Attach has tracer make a span for each emit and step from now on, as it runs. So that is a child of
// the span in the emitter's context, a handler's context has it, and a listener's links to its emit.
// Package extend/tracing adds the spans of requests. Use [Follow] or Attach, not both.
func Attach(j *hooks.Journal, tracer trace.Tracer) (detach func()) {
	return (*hooklist.Journal)(j).Kernel().AddTracer(&live{tracer})
}

const linkHeader = "traceparent"

type live struct{ tracer trace.Tracer }

func (l *live) Start(ctx context.Context, e *journal.Event, link string) (context.Context, func(journal.Outcome, string)) {
	opts := []trace.SpanStartOption{trace.WithAttributes(attributes(e, e.Seq)...)}
	if link != "" {
		emit := propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{linkHeader: link})
		opts = append(opts, trace.WithLinks(trace.LinkFromContext(emit)), trace.WithSpanKind(trace.SpanKindConsumer))
	}
	ctx, span := l.tracer.Start(ctx, spanName(e), opts...)
	return ctx, func(how journal.Outcome, text string) {
		setOutcome(span, &journal.Event{Outcome: how, Error: text}, time.Now())
		span.End()
	}
}

func (l *live) Link(ctx context.Context) string {
	headers := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, headers)
	return headers[linkHeader]
}
