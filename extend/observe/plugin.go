package observe

import (
	"errors"
	"log/slog"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// Plugin adds the middleware and the routes. Its config section is "observe".
var Plugin = plugin.New(
	plugin.Meta{Name: "observe"},
	config.Section("observe", settings{
		LivePath: "/livez", ReadyPath: "/readyz", MetricsPath: "/metrics", CheckTimeout: 2 * time.Second, MaxSeries: 2000,
	}),
	fx.Invoke(register),
)

type settings struct {
	LivePath, ReadyPath, MetricsPath string
	MetricsToken                     string `env:"TENON_METRICS_TOKEN"`
	CheckTimeout                     time.Duration
	MaxSeries                        int
}

func (s settings) Validate() error {
	switch {
	case s.CheckTimeout <= 0:
		return errors.New("checkTimeout must be above 0, such as 2s")
	case s.MaxSeries <= 0:
		return errors.New("maxSeries must be above 0; an empty metricsPath turns metrics off")
	}
	return nil
}

func register(self *plugin.Instance, r *http.Router, j *hooks.Journal, log *slog.Logger, s settings) {
	r.Use("observe.requestID", assignID)
	r.Use("observe.responseTime", responseTime)
	r.Use("observe.accessLog", accessLog(log))

	noStore := r.Group("/", func(c *fiber.Ctx) error {
		c.Set(fiber.HeaderCacheControl, "no-store")
		return c.Next()
	})
	if s.LivePath != "" {
		noStore.Get(s.LivePath, (&probe{checks: Liveness, self: self, log: log, timeout: s.CheckTimeout}).serve)
	}
	if s.ReadyPath != "" {
		noStore.Get(s.ReadyPath, (&probe{checks: Readiness, stopping: r.Server().Stopping(), self: self, log: log, timeout: s.CheckTimeout}).serve)
	}
	if s.MetricsPath != "" {
		m := newMetrics(self, j, log, s)
		r.Use("observe.metrics", m.measure)
		noStore.Get(s.MetricsPath, m.serve)
		self.Go("hook metrics", m.follower(j))
	}
}
