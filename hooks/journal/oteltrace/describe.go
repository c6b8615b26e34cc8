package oteltrace

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenonfx/tenon/hooks/journal"
)

const outcomeKey = "tenon.outcome"

func isEmit(e *journal.Event) bool {
	return e.Kind == journal.KindEmit || e.Kind == journal.KindEmitted
}

func spanName(e *journal.Event) string {
	if isEmit(e) {
		return valid("emit " + e.Hook)
	}
	return valid(strings.TrimSpace(cmp.Or(e.Type, "step") + " " + cmp.Or(e.Name, e.Owner)))
}

func attributes(e *journal.Event, seq uint64) []attribute.KeyValue {
	attrs := append(make([]attribute.KeyValue, 0, 8), number("tenon.seq", seq))
	if e.Instance != 0 {
		attrs = append(attrs, number("tenon.instance", e.Instance))
	}
	typ, file := e.Type, e.At
	if isEmit(e) {
		typ = "emit"
	}
	if i := strings.LastIndexByte(file, ':'); i >= 0 {
		if line, err := strconv.Atoi(file[i+1:]); err == nil {
			file, attrs = file[:i], append(attrs, attribute.Int("code.line.number", line))
		}
	}
	for _, a := range [...][2]string{
		{"tenon.owner", e.Owner}, {"tenon.type", typ}, {"tenon.name", e.Name}, {"tenon.hook", e.Hook}, {"code.file.path", file},
		{"tenon.request", e.Request},
	} {
		if a[1] != "" {
			attrs = append(attrs, attribute.String(a[0], valid(a[1])))
		}
	}
	return attrs
}

func setOutcome(span trace.Span, e *journal.Event, at time.Time) {
	outcome := valid(string(cmp.Or(e.Outcome, journal.OK)))
	span.SetAttributes(attribute.String(outcomeKey, outcome))
	if outcome == string(journal.OK) {
		return
	}
	text := valid(cmp.Or(strings.TrimSpace(e.Error), outcome))
	first, _, _ := strings.Cut(text, "\n") // the rest of a panic is its stack
	span.SetStatus(codes.Error, first)
	span.AddEvent("exception", trace.WithTimestamp(at), trace.WithAttributes(
		attribute.String("exception.type", outcome), attribute.String("exception.message", text)))
}

func number(key string, n uint64) attribute.KeyValue {
	return attribute.Int64(key, int64(min(n, math.MaxInt64)))
}

// valid keeps one bad byte from failing a whole batch: OTLP's strings must be UTF-8.
func valid(s string) string { return strings.ToValidUTF8(s, "\ufffd") }
