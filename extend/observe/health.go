package observe

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/tenonfx/tenon/extend"
	"github.com/tenonfx/tenon/plugin"
)

// A Check returns nil if all is well. It must be safe for concurrent use, and return when ctx ends.
type Check = func(ctx context.Context) error

const (
	// Liveness holds the checks of /livez. A failure says that the process should be restarted.
	Liveness extend.Registry[Check] = "liveness check"
	// Readiness holds the checks of /readyz. A failure says that it should get no traffic for now.
	Readiness extend.Registry[Check] = "readiness check"
)

var errOverdue = errors.New("an earlier run is past its timeout, and has not returned")

type probe struct {
	checks   extend.Registry[Check]
	self     *plugin.Instance
	log      *slog.Logger
	timeout  time.Duration
	stopping <-chan struct{} // nil for liveness
	// overdue has the names of checks that hang. Running those again would pile up goroutines.
	overdue sync.Map
}

type health struct {
	Status string            `json:"status"`
	Checks map[string]string `json:"checks"`
}

// serve keeps the text of errors for the log: the route is public, and they may name hosts or users.
func (p *probe) serve(c *fiber.Ctx) error {
	select {
	case <-p.stopping:
		return c.Status(fiber.StatusServiceUnavailable).JSON(health{Status: "stopping", Checks: map[string]string{}})
	default:
	}
	// With a context that has ended, the checks of a plugin that is stopped for a reload are left out, not waited for.
	ended, end := context.WithCancel(c.UserContext())
	end()
	checks, err := p.checks.All(ended, p.self)
	if err != nil && !errors.Is(err, context.Canceled) {
		return err
	}
	ctx, cancel := context.WithTimeout(c.UserContext(), p.timeout)
	defer cancel()
	errs := make([]error, len(checks))
	var wg sync.WaitGroup
	for i, check := range checks {
		wg.Go(func() { errs[i] = p.run(ctx, check) })
	}
	wg.Wait()

	h := health{Status: "ok", Checks: map[string]string{}}
	for i, check := range checks {
		h.Checks[check.Name] = "ok"
		if errs[i] != nil {
			h.Status, h.Checks[check.Name] = "failed", "failed"
			c.Status(fiber.StatusServiceUnavailable)
			p.log.WarnContext(ctx, string(p.checks)+" failed", "check", check.Name, "owner", check.Owner, "error", errs[i])
		}
	}
	return c.JSON(h)
}

func (p *probe) run(ctx context.Context, check extend.Entry[Check]) error {
	if _, hangs := p.overdue.Load(check.Name); hangs {
		return errOverdue
	}
	var err error
	returned, done := context.WithCancel(context.Background())
	go func() {
		defer done()
		defer func() {
			if v := recover(); v != nil {
				err = fmt.Errorf("panic: %v", v)
			}
		}()
		err = check.Value(ctx)
	}()
	select {
	case <-returned.Done():
		return err
	case <-ctx.Done():
		p.overdue.Store(check.Name, true)
		context.AfterFunc(returned, func() { p.overdue.Delete(check.Name) })
		return fmt.Errorf("no answer within %v: %w", p.timeout, ctx.Err())
	}
}
