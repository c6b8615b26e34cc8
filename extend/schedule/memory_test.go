package schedule_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/schedule"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func TestThreeDaysOfJobsBetweenTwoRequests(t *testing.T) {
	for _, transport := range []string{"fasthttp", "net/http"} {
		t.Run(transport, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				var runs atomic.Int64
				a := apptest.Start(t, apptest.InMemory(), apptest.Set("http.transport", transport), schedule.Plugin,
					tu.Plugin("p schedule", fx.Invoke(func(jobs schedule.Jobs, r *http.Router) {
						jobs.Add(schedule.Job{Name: "hourly", Cron: "0 * * * *", Run: func(context.Context) error { runs.Add(1); return nil }})
						r.Post("/runs", func(c *fiber.Ctx) error { return c.SendString(fmt.Sprint(runs.Load(), len(c.Body()), " ", c.IP())) })
					})))
				tu.Equal(t, a.Do("POST", "/runs", strings.Repeat("x", 100_000)).Body, "0 100000 127.0.0.1")
				until(72*time.Hour + time.Minute)
				tu.Equal(t, a.Do("POST", "/runs", "").Body, "72 0 127.0.0.1")
			})
		})
	}
}
