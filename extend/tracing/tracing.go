// Package tracing makes OpenTelemetry spans of requests, and within them of emits and handlers.
//
//	fx.New(app.Module(), tracing.Plugin(provider.Tracer("shop")), orders.Plugin).Run()
//
// A handler's context has its span, so its database calls nest under that. The SDK, the sampler and
// the exporter are yours.
package tracing

import (
	"context"
	"errors"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal/oteltrace"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin returns the plugin "tracing". Give it before the plugins whose middleware should be within a request's span.
func Plugin(tracer trace.Tracer) fx.Option {
	return plugin.New(plugin.Meta{Name: "tracing"}, fx.Invoke(func(self *plugin.Instance, j *hooks.Journal, r *http.Router) error {
		if lo.IsNil(tracer) {
			return errors.New("the tracer is nil")
		}
		detach := oteltrace.Attach(j, tracer)
		self.Record("tracer", "OpenTelemetry", func(context.Context) error {
			detach()
			return nil
		})
		r.Use("tracing", func(c *fiber.Ctx) error {
			begin(c, tracer)
			return c.Next()
		})
		return nil
	}))
}

// begin leaves it to earlier middleware that has made a span, as otelhttp does.
func begin(c *fiber.Ctx, tracer trace.Tracer) {
	ctx := c.UserContext()
	if trace.SpanContextFromContext(ctx).IsValid() {
		return
	}
	ctx = propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": c.Get("traceparent"), "tracestate": c.Get("tracestate")})
	ctx, span := tracer.Start(ctx, c.Method(), trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(
		attribute.String("http.request.method", c.Method()), attribute.String("url.path", strings.ToValidUTF8(c.Path(), "\ufffd"))))
	c.SetUserContext(ctx)
	http.OnAnswer(c, func(a http.Answer) {
		status := c.Response().StatusCode()
		span.SetAttributes(attribute.Int("http.response.status_code", status), attribute.String("tenon.request", hooks.RequestID(ctx)))
		if a.Pattern != "" {
			span.SetName(c.Method() + " " + a.Pattern)
			span.SetAttributes(attribute.String("http.route", a.Pattern), attribute.String("tenon.owner", a.Owner))
		}
		if status >= fiber.StatusInternalServerError {
			span.SetStatus(codes.Error, "")
		}
		span.End()
	})
}
