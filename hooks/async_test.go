package hooks_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func async(handler func(context.Context, int) error, opts ...fx.Option) fx.Option {
	return fx.Options(counter(), tu.Plugin("mail counter", append(opts, with(func(l *hooks.List) { counted.Register(l.With(hooks.Async()), handler) }))...))
}

func TestAnAsyncHandlerRunsLaterInOrderAndInAScopeOfItsOwn(t *testing.T) {
	type key struct{}
	type service struct{ id int64 }
	var n tu.Notes
	var made atomic.Int64
	release := make(chan struct{})
	a := apptest.Start(t, async(func(ctx context.Context, i int) error {
		<-release
		n.Add(fmt.Sprint(i, lo.Must(di.Get[*service](ctx)).id, ctx.Err(), ctx.Value(key{})))
		return lo.Ternary(i == 1, errBroken, nil)
	}, di.PerRequest(func() *service { return &service{made.Add(1)} })))
	ctx, cancel := context.WithCancel(context.WithValue(t.Context(), key{}, true))
	w := hooktest.Watch(t, a.Hooks).WithContext(ctx)
	for i := range hooks.MaxQueued {
		tu.OK(t, hooktest.Emit(w, counted, i))
	}
	tu.Fails(t, hooktest.Emit(w, counted, -1), hooks.ErrQueueFull, `plugin "mail"`)
	cancel()
	close(release)
	tu.Changed(t)(a.Host.Unload(t.Context(), "mail"))
	n.Expect(t, lo.Times(hooks.MaxQueued, func(i int) string { return fmt.Sprint(i, i+1, nil, true) })...)
}

func TestAChangeReportsTheAsyncRunsThatItCut(t *testing.T) {
	var runs atomic.Int64
	a := apptest.Start(t, apptest.Set("host.drainTimeout", "50ms"), async(func(ctx context.Context, _ int) error {
		runs.Add(1)
		<-ctx.Done()
		return nil
	}))
	emit(t, a, 1, 2, 3)
	tu.Eventually(t, "the first runs", func() bool { return runs.Load() == 1 })
	report, err := a.Host.Unload(t.Context(), "mail")
	tu.OK(t, err)
	tu.Equal(t, []int{lo.Count(report.Cut, `async handler "func on counted" in plugin "mail"`), int(runs.Load())}, []int{3, 1})
}

func TestARequestsIDReachesAsyncHandlersAndConsumersElsewhere(t *testing.T) {
	var n tu.Notes
	note := func(ctx context.Context, who string) error { n.Add(who + " " + hooks.RequestID(ctx)); return ctx.Err() }
	disk := onDisk(t)
	a := apptest.Start(t, disk, fx.Invoke(func(l *hooks.List, r *http.Router) {
		counted.Insert(l, hooks.Durable())
		counted.Register(l.With(hooks.Async()), func(ctx context.Context, _ int) error { return note(ctx, "async") })
		r.Post("/orders/:id", func(c *fiber.Ctx) error {
			hooks.NameRequest(c.UserContext(), "r-1")
			return errors.Join(counted.Emit(c.UserContext(), l, 1), c.SendStatus(201))
		})
	}))
	a.Do("POST", "/orders/7", "")
	tu.OK(t, a.Stop())
	b := apptest.Start(t, disk, ledger(), consumer(func(ctx context.Context, e hooks.Event[int]) error { return note(ctx, fmt.Sprint(len(e.ID))) }))
	hooktest.Watch(t, b.Hooks).Settle()
	n.Expect(t, "async r-1", "26 r-1")

	var chain strings.Builder
	tu.OK(t, errors.Join(a.Journal.PrintRequest(&chain, "r-1"), b.Journal.PrintRequest(&chain, "r-1")))
	tu.Fails(t, errors.New(chain.String()), nil, "emit counted", "async func", "POST /orders/:id: 201", "consumer mailer on counted")
	tu.Equal(t, strings.Contains(chain.String(), "didReady"), false)
}
