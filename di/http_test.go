package di_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	nethttp "net/http"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
)

func route(path string, h fiber.Handler) fx.Option {
	return fx.Invoke(func(r *http.Router) { r.Get(path, h) })
}

func TestConstructorTakesTheRequest(t *testing.T) {
	type maybe struct {
		fx.In
		C *fiber.Ctx `optional:"true"`
	}
	var s *di.Scopes
	a := apptest.Start(t, plug("p", fx.Populate(&s),
		perRequest(func(c *fiber.Ctx) *A { return named(c.Params("who"))() }, func(m maybe) bool { return m.C != nil }),
		route("/:who", http.Action(func(a *A, c *fiber.Ctx) error { return c.SendString(a.name) }))))
	if got := a.Get("/ann").Body + a.Get("/bob").Body; got != "annbob" {
		t.Errorf("got %q", got)
	}
	wantError(t, s.Run(t.Context(), ask[*A]), di.ErrMissing, "HTTP request", "optional")
	if one[bool](t, s) {
		t.Error("a job has a request")
	}
}

func TestScopeClosesAfterAPanic(t *testing.T) {
	closed := make(chan struct{})
	a := apptest.Start(t, plug("p", perRequest(func() quietCloser { return func() { close(closed) } }),
		route("/", http.Action(func(quietCloser, *fiber.Ctx) error { panic("boom") }))))
	if got := a.Get("/").Status; got != fiber.StatusInternalServerError {
		t.Errorf("status %d", got)
	}
	<-closed
}

func TestStreamOutlivesAnotherPluginsServices(t *testing.T) {
	var log events
	finish, closed := make(chan struct{}), make(chan struct{})
	a := apptest.Start(t,
		plug("audit", perRequest(func() *A { return &A{log.thing("entry")} }),
			fx.Invoke(func(r *http.Router, lc fx.Lifecycle) {
				lc.Append(log.onStop("audit"))
				r.Use("audit", http.Action(func(_ *A, c *fiber.Ctx) error { return c.Next() }))
			})),
		plug("feed", perRequest(func() quietCloser { return func() { close(closed) } }, func(quietCloser) *B { return &B{log.thing("cursor")} }),
			route("/", func(c *fiber.Ctx) error {
				return http.Stream(c, func(ctx context.Context, w *bufio.Writer) error {
					fmt.Fprintln(w, ask[*B](ctx))
					_ = w.Flush()
					<-finish
					_, err := fmt.Fprintln(w, ask[*B](ctx), ctx.Err())
					return err
				})
			})))
	resp, err := nethttp.Get(a.URL)
	must(t, err)
	defer resp.Body.Close()
	body := bufio.NewReader(resp.Body)
	first, err := body.ReadString('\n')
	must(t, err)

	report, err := a.Host.Unload(t.Context(), "audit")
	close(finish)
	must(t, err)
	rest, err := io.ReadAll(body)
	must(t, err)
	if got := first + string(rest); got != "<nil>\n<nil> <nil>\n" || len(report.Cut) != 0 {
		t.Errorf("body %q, cut %q", got, report.Cut)
	}
	<-closed
	log.want(t, "build entry", "build cursor", "close entry", "stop audit", "close cursor")
}
