package tracing_test

import (
	"context"
	"slices"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/tracing"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestSpansJoinTheTraceOfARequest(t *testing.T) {
	const placed hooks.Hook[int] = "placed"
	const traceID = "0af7651916cd43dd8448eb211c80319c"
	spans := tracetest.NewSpanRecorder()
	tracer := sdk.NewTracerProvider(sdk.WithSpanProcessor(spans)).Tracer("test")
	query := func(ctx context.Context, _ int) error {
		_, span := tracer.Start(ctx, "SELECT")
		span.End()
		return ctx.Err()
	}
	a := apptest.Start(t, tracing.Plugin(tracer), tu.Plugin("orders", fx.Invoke(func(l *hooks.List, r *http.Router) {
		placed.Insert(l, hooks.Durable())
		placed.Register(l, query)
		placed.Register(l.With(hooks.Async()), query)
		placed.Consume(l, "mail", func(context.Context, hooks.Event[int]) error { return nil })
		r.Post("/orders/:id", func(c *fiber.Ctx) error { return placed.Emit(c.UserContext(), l, 1) })
	})))
	tu.Changed(t)(a.Host.Reload(t.Context(), "tracing"))
	spans.Reset()
	a.Do("POST", "/orders/1", "", "traceparent: 00-"+traceID+"-b7ad6b7169203331-01")
	hooktest.Watch(t, a.Hooks).Settle()

	names := map[string]string{"b7ad6b7169203331": "the caller"}
	for _, s := range spans.Ended() {
		names[s.SpanContext().SpanID().String()] = s.Name()
	}
	tu.Equal(t, slices.Sorted(slices.Values(lo.Map(spans.Ended(), func(s sdk.ReadOnlySpan, _ int) string {
		if len(s.Links()) > 0 {
			return s.Name() + " links to " + names[s.Links()[0].SpanContext.SpanID().String()]
		}
		tu.Equal(t, s.SpanContext().TraceID().String(), traceID)
		return s.Name() + " in " + names[s.Parent().SpanID().String()]
	}))), []string{
		"POST /orders/:id in the caller", "SELECT in async func", "SELECT in handler func", "async func in emit placed",
		"consumer mail links to emit placed", "emit placed in POST /orders/:id", "handler func in emit placed",
	})
	a.CheckUnload("tracing", nil)
}
