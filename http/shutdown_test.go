package http_test

import (
	"context"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"
	"go.uber.org/goleak"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil/both"
)

var transports both.Transports

func TestMain(m *testing.M) {
	transports.M = m
	// fasthttp starts these once for the process: the clock of the Date header, and the compressors.
	goleak.VerifyTestMain(&transports,
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp/stackless.funcWorker"),
		// Stock middleware and SendFile never stop theirs.
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/internal/memory.(*Storage).gc"),
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/internal/memory.New.StartTimeStampUpdater.func1.1"), // as the race detector's build names it
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/internal/storage/memory.(*Storage).gc"),
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/middleware/cache.New.func2"),
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/middleware/logger.New.func1"),
		goleak.IgnoreAnyFunction("github.com/gofiber/fiber/v2/utils.StartTimeStampUpdater.func1.1"),
		goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*inMemoryCacheManager).handleCleanCache"),
	)
}

func TestShutdownFinishesRunningRequests(t *testing.T) {
	l := newLatch()
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/slow", l.handler, func(c *fiber.Ctx) error {
			if err := c.Context().Err(); err != nil {
				return err
			}
			return c.SendString("done")
		})
	}))
	silent, idle, busy := dial(t, a), dial(t, a), dial(t, a).send("/slow")
	idle.send("/").expect(404, "")
	receive(t, l.reached)
	stopped := make(chan error, 1)
	go func() { stopped <- a.Stop() }()
	silent.expectClosed()
	idle.expectClosed()
	l.open()
	if !busy.expect(200, "done").Close {
		t.Error("the last response does not say that the connection closes")
	}
	if err := receive(t, stopped); err != nil {
		t.Error(err)
	}
}

func TestShutdownCutsAtTheDeadline(t *testing.T) {
	l := newLatch()
	provide, closed := sessions()
	a := transports.Start(t, fx.StopTimeout(time.Minute), apptest.Set("host.drainTimeout", "50ms"), plug("p", func(r *http.Router) {
		r.Get("/slow", openSession, l.handler)
		r.Get("/ws", openSession, echo)
	}, provide))
	slow := dial(t, a).send("/slow")
	receive(t, l.reached)
	_, ping := dialEcho(t, a)
	expectError(t, a.Stop(), context.DeadlineExceeded, `request "GET /slow"`, `request "GET /ws"`)
	slow.expectClosed()
	if ping() == nil || len(closed) != 2 {
		t.Errorf("the WebSocket is open, or only %d of 2 sessions are closed", len(closed))
	}
}
