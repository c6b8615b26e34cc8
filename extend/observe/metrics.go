package observe

import (
	"context"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app/cluster"
	"github.com/tenonfx/tenon/extend/internal/backlog"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

type metrics struct {
	workers                   workers
	requests, emits, handlers *histogram
	missed                    prometheus.Counter
	token                     string
}

func newMetrics(self *plugin.Instance, j *hooks.Journal, log *slog.Logger, s settings) *metrics {
	registry := prometheus.NewRegistry()
	m := &metrics{
		workers: workers{self: self, own: registry, log: log, timeout: s.CheckTimeout},
		requests: newHistogram("tenon_http_request_duration_seconds", "Time until a request had its answer.",
			s.MaxSeries, "plugin", "route", "method", "status"),
		emits: newHistogram("tenon_hook_emit_duration_seconds", "Time of an emit, with all its handlers.",
			s.MaxSeries, "plugin", "hook", "outcome"),
		handlers: newHistogram("tenon_hook_handler_duration_seconds", "Time of one run of a hook's handler.",
			s.MaxSeries, "plugin", "hook", "outcome"),
		missed: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "tenon_journal_missed_events_total", Help: "Events that left memory before the hook metrics had read them.",
		}),
		token: s.MetricsToken,
	}
	worker := prometheus.Labels{}
	if !cluster.Single(self) {
		worker["worker"] = strconv.Itoa(cluster.Self(self).Slot)
		collect.Handle(self, m.workers.answer)
	}
	prometheus.WrapRegistererWith(worker, registry).MustRegister(m.requests, m.emits, m.handlers, m.missed, pluginGauge(j), outboxGauges(self, s.CheckTimeout),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func pluginGauge(j *hooks.Journal) prometheus.CollectorFunc {
	desc := prometheus.NewDesc("tenon_plugin_status", "1 for the status that a plugin has.", []string{"plugin", "status"}, nil)
	return func(out chan<- prometheus.Metric) {
		for _, p := range j.State().Plugins() {
			out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, 1, label(p.Name), string(p.Status))
		}
	}
}

func outboxGauges(self *plugin.Instance, timeout time.Duration) prometheus.Collector {
	events := prometheus.NewDesc("tenon_outbox_backlog_events", "Events that wait in an outbox.", []string{"table", "id"}, nil)
	age := prometheus.NewDesc("tenon_outbox_backlog_age_seconds", "How long the oldest has waited.", []string{"table", "id"}, nil)
	return unchecked(func(out chan<- prometheus.Metric) {
		ctx, cancel := context.WithTimeout(context.Background(), timeout/2)
		defer cancel()
		tables, _ := backlog.List(ctx, self) // one that is being reloaded is left out
		for _, t := range tables {
			if !t.Unknown {
				out <- prometheus.MustNewConstMetric(events, prometheus.GaugeValue, float64(t.Events), t.Table, label(t.ID))
				out <- prometheus.MustNewConstMetric(age, prometheus.GaugeValue, lo.Ternary(t.Events > 0, time.Since(t.Oldest).Seconds(), 0), t.Table, label(t.ID))
			}
		}
	})
}

// unchecked is a collector that is not run when it is registered.
type unchecked func(chan<- prometheus.Metric)

func (unchecked) Describe(chan<- *prometheus.Desc)       {}
func (u unchecked) Collect(out chan<- prometheus.Metric) { u(out) }

func (m *metrics) measure(c *fiber.Ctx) error {
	start, method := time.Now(), c.Method()
	http.OnAnswer(c, func(a http.Answer) {
		m.requests.observe(time.Since(start), labels{a.Owner, a.Pattern, method, strconv.Itoa(c.Response().StatusCode())})
	})
	return c.Next()
}

// follower counts from now on. After a reload, what is in memory has been counted already.
func (m *metrics) follower(j *hooks.Journal) func(context.Context) error {
	seq := lo.LastOrEmpty(j.Events()).Seq
	return func(ctx context.Context) error {
		for e := range j.Follow(ctx, seq) {
			m.missed.Add(float64(e.Seq - seq - 1))
			seq = e.Seq
			switch key := (labels{e.Owner, e.Hook, string(e.Outcome)}); {
			case e.Kind == journal.KindEmitted:
				m.emits.observe(e.Duration, key)
			case e.Kind == journal.KindRun && e.Hook != "" && e.Type != "undo":
				m.handlers.observe(e.Duration, key)
			}
		}
		return nil
	}
}

func (m *metrics) serve(c *fiber.Ctx) error {
	if m.token != "" && subtle.ConstantTimeCompare([]byte(c.Get(fiber.HeaderAuthorization)), []byte("Bearer "+m.token)) != 1 {
		c.Set(fiber.HeaderWWWAuthenticate, "Bearer")
		return fiber.ErrUnauthorized
	}
	families, err := m.workers.gather(c.UserContext())
	if err != nil {
		return fmt.Errorf("gather metrics: %w", err)
	}
	c.Set(fiber.HeaderContentType, string(expfmt.NewFormat(expfmt.TypeTextPlain)))
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(c, family); err != nil {
			return fmt.Errorf("write metric %s: %w", family.GetName(), err)
		}
	}
	return nil
}
