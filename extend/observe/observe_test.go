package observe_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/observe"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

const placed = hooks.Hook[string]("placed")

func start(t *testing.T, opts ...fx.Option) (*apptest.App, *testutil.Notes) {
	var log testutil.Notes
	shop := testutil.Plugin("shop", fx.Invoke(func(r *http.Router, list *hooks.List) {
		placed.Insert(list, hooks.After(hooks.DidReady))
		r.Post("/orders/:item", func(c *fiber.Ctx) error { return placed.Emit(c.UserContext(), list, c.Params("item")) })
		r.Get("/id", func(c *fiber.Ctx) error { return c.SendString(observe.RequestID(c.UserContext())) })
		r.Get("/panic", func(*fiber.Ctx) error { panic("bug") })
		r.Get("/stream", func(c *fiber.Ctx) error {
			return http.Stream(c, func(_ context.Context, w *bufio.Writer) error { return w.WriteByte('x') })
		})
	}))
	audit := testutil.Plugin("audit shop", fx.Invoke(func(list *hooks.List) {
		placed.Register(list, func(_ context.Context, item string) error {
			if item == "bad" {
				return fiber.ErrConflict
			}
			return nil
		})
	}))
	return apptest.Start(t, observe.Plugin, shop, audit, fx.Options(opts...),
		fx.Invoke(func(self *plugin.Instance) { self.AddLogHandler(slog.NewTextHandler(&log, nil)) })), &log
}

func logged(t *testing.T, log *testutil.Notes, parts ...string) {
	t.Helper()
	if !log.Has(parts...) {
		t.Errorf("no line has %q:\n%s", parts, log.Take())
	}
}

func TestRequestID(t *testing.T) {
	a, _ := start(t)
	seen := map[string]bool{"": true}
	for _, sent := range []string{"", "", "a b", strings.Repeat("a", 129), "proxy-1"} {
		r := a.Get("/id", "X-Request-ID: "+sent)
		if seen[r.Body] || r.Header.Get("X-Request-ID") != r.Body || (r.Body == sent) != (sent == "proxy-1") {
			t.Errorf("sent %q: got %q, and %v", sent, r.Body, r.Header)
		}
		seen[r.Body] = true
	}
}

func TestEveryAnswerIsLoggedAndTimed(t *testing.T) {
	a, log := start(t)
	for path, want := range map[string][]string{
		"/id":      {"status=200 bytes=2", "owner=shop route=/id"},
		"/panic":   {"status=500", "owner=shop route=/panic"},
		"/stream":  {"status=200 bytes=-1"},
		"/nowhere": {"status=404", `owner="" route=""`},
	} {
		r := a.Get(path+"?key=hush", "X-Request-ID: r1")
		logged(t, log, append(want, "method=GET path="+path+" ", "id=r1")...)
		testutil.Equal(t, r.Header.Get("X-Request-ID"), "r1")
		testutil.Equal(t, regexp.MustCompile(`^\d+\.\d{3}ms$`).MatchString(r.Header.Get("X-Response-Time")), true)
	}
	a.Get("/livez")
	testutil.Equal(t, log.Has("hush") || log.Has("path=/livez"), false)
}

func TestChecks(t *testing.T) {
	var runs testutil.Notes
	release := make(chan struct{})
	a, log := start(t, apptest.Set("observe.checkTimeout", "20ms"), testutil.Plugin("db", fx.Invoke(func(self *plugin.Instance) {
		observe.Liveness.Add(self, "hangs", func(context.Context) error { runs.Add("run"); <-release; return nil })
	})))
	for range 2 {
		testutil.Equal(t, a.Get("/livez").Status, 503)
	}
	logged(t, log, "check=hangs", "has not returned")
	testutil.Eventually(t, "a run", func() bool { return runs.Has("run") })
	runs.Expect(t, "run")
	close(release)
	testutil.Eventually(t, "recovery", func() bool { return a.Get("/livez").Status == 200 })

	a, log = start(t, testutil.Plugin("db", fx.Invoke(func(self *plugin.Instance) {
		observe.Readiness.Add(self, "fine", func(context.Context) error { return nil })
		observe.Readiness.Add(self, "fails", func(context.Context) error { return errors.New("no connection") })
		observe.Readiness.Add(self, "panics", func(context.Context) error { panic("bug") })
	})))
	testutil.Equal(t, a.Get("/readyz").Body, `{"status":"failed","checks":{"fails":"failed","fine":"ok","panics":"failed"}}`)
	logged(t, log, "readiness check failed", "owner=db", "no connection")
	testutil.Changed(t)(a.Host.Unload(t.Context(), "db"))
	testutil.Equal(t, a.Get("/readyz").Status, 200)
}

func TestReadinessFailsWhileThePortStaysOpenForTheStopDelay(t *testing.T) {
	var server *http.Server
	a, _ := start(t, apptest.Set("http.stopDelay", "2s"), fx.Populate(&server))
	stopped := testutil.Async(a.Stop)
	testutil.Recv(t, server.Stopping())
	testutil.Equal(t, []int{a.Get("/readyz").Status, a.Get("/livez").Status, a.Get("/id").Status}, []int{503, 200, 200})
	testutil.OK(t, testutil.Recv(t, stopped))
}

func TestMetrics(t *testing.T) {
	a, _ := start(t)
	for _, path := range []string{"/orders/tea", "/orders/jam", "/orders/bad", "/a", "/b"} {
		a.Do("POST", path, "")
	}
	testutil.Changed(t)(a.Host.Unload(t.Context(), "audit"))
	for _, line := range []string{
		`tenon_http_request_duration_seconds_count{method="POST",plugin="shop",route="/orders/:item",status="200"} 2`,
		`tenon_http_request_duration_seconds_count{method="POST",plugin="shop",route="/orders/:item",status="409"} 1`,
		`tenon_http_request_duration_seconds_count{method="POST",plugin="",route="",status="404"} 2`,
		`tenon_hook_emit_duration_seconds_count{hook="placed",outcome="ok",plugin="shop"} 2`,
		`tenon_hook_handler_duration_seconds_count{hook="placed",outcome="error",plugin="audit"} 1`,
		`tenon_plugin_status{plugin="shop",status="active"} 1`,
		`tenon_plugin_status{plugin="audit",status="unloaded"} 1`,
		`tenon_journal_missed_events_total 0`,
	} {
		testutil.Eventually(t, line, func() bool { return strings.Contains(a.Get("/metrics").Body, line+"\n") })
	}
}

func TestSeriesAreBounded(t *testing.T) {
	var r *http.Router
	a, _ := start(t, apptest.Set("observe.maxSeries", 3), fx.Populate(&r))
	for i := range 10 {
		r.Get(fmt.Sprint("/page", i), testutil.Text("page"))
		a.Get(fmt.Sprint("/page", i))
	}
	body := a.Get("/metrics").Body
	testutil.Equal(t, strings.Count(body, "tenon_http_request_duration_seconds_count"), 4)
	testutil.Equal(t, strings.Contains(body, `_count{method="other",plugin="other",route="other",status="other"} 7`), true)
}

func TestSettings(t *testing.T) {
	a, _ := start(t, apptest.Env("TENON_METRICS_TOKEN", "t0"), apptest.Set("observe.livePath", ""), apptest.Set("observe.readyPath", "/up"))
	testutil.Equal(t, []int{
		a.Get("/metrics").Status, a.Get("/metrics", "Authorization: Bearer t1").Status, a.Get("/metrics", "Authorization: Bearer t0").Status,
		a.Get("/livez").Status, a.Get("/up").Status,
	}, []int{401, 401, 200, 404, 200})
	for _, key := range []string{"checkTimeout", "maxSeries"} {
		testutil.Fails(t, testutil.Err(apptest.Try(t, observe.Plugin, apptest.Set("observe."+key, "0"))), config.ErrInvalid, key)
	}
}

func TestUnload(t *testing.T) {
	a, _ := start(t)
	a.CheckUnload("observe", func() {
		for _, path := range []string{"/id", "/readyz", "/metrics"} {
			testutil.Equal(t, a.Get(path).Status, 200)
		}
	})
}
