package observe

import (
	"context"
	"log/slog"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
)

type idKey struct{}

// RequestID returns the id of the request that ctx, such as c.UserContext(), belongs to, or "".
func RequestID(ctx context.Context) string {
	if id, ok := ctx.Value(idKey{}).(string); ok { // which outlasts the request
		return id
	}
	return hooks.RequestID(ctx)
}

// assignID keeps the id that a proxy gave, if it is safe to put in logs and headers.
func assignID(c *fiber.Ctx) error {
	id := hooks.NameRequest(c.UserContext(), c.Get(fiber.HeaderXRequestID))
	c.SetUserContext(context.WithValue(c.UserContext(), idKey{}, id))
	http.OnAnswer(c, func(http.Answer) { c.Set(fiber.HeaderXRequestID, id) })
	return c.Next()
}

func responseTime(c *fiber.Ctx) error {
	start := time.Now()
	http.OnAnswer(c, func(http.Answer) {
		c.Set("X-Response-Time", strconv.FormatFloat(time.Since(start).Seconds()*1000, 'f', 3, 64)+"ms")
	})
	return c.Next()
}

// accessLog leaves out the query, which may hold secrets.
func accessLog(log *slog.Logger) fiber.Handler {
	return func(c *fiber.Ctx) error {
		start, method, path := time.Now(), c.Method(), c.Path()
		http.OnAnswer(c, func(a http.Answer) {
			ctx, res := c.UserContext(), c.Response()
			level, size := slog.LevelInfo, max(res.Header.ContentLength(), -1)
			if a.Owner == "observe" && res.StatusCode() == fiber.StatusOK {
				level = slog.LevelDebug // probes and scrapes would drown the rest
			}
			if !res.IsBodyStream() { // Body would read a stream to its end
				size = len(res.Body())
			}
			log.LogAttrs(ctx, level, "request",
				slog.String("method", method), slog.String("path", path), slog.Int("status", res.StatusCode()),
				slog.Int("bytes", size), slog.Duration("duration", time.Since(start)), slog.String("owner", a.Owner),
				slog.String("route", a.Pattern), slog.String("ip", c.IP()), slog.String("id", RequestID(ctx)))
		})
		return c.Next()
	}
}
