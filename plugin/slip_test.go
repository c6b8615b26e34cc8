package plugin_test

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// slip is an error whose nil pointer panics when it is read.
type slip struct{ text string }

func (s *slip) Error() string { return s.text }

func slips(context.Context) error { return (*slip)(nil) }

// explodes panics in all that fasthttp may call.
type explodes struct{ io.Reader }

func (explodes) Close() error { panic("in Close") }

func TestWhatAHandlerLeavesBehindCannotEndTheProcess(t *testing.T) {
	for name, c := range map[string]struct {
		handler fiber.Handler
		logs    string
	}{
		"nil pointer as its error": {func(c *fiber.Ctx) error { return slips(c.UserContext()) }, "return nil itself"},
		"closer in its locals":     {func(c *fiber.Ctx) error { c.Locals("x", explodes{}); return nil }, "closing the local x"},
		"body that cannot be read": {func(c *fiber.Ctx) error { return c.SendStream(explodes{}) }, "reading the body"},
		"body that cannot close":   {func(c *fiber.Ctx) error { return c.SendStream(explodes{strings.NewReader("x")}) }, "closing the body"},
		"hijack": {func(c *fiber.Ctx) error {
			c.Context().Hijack(func(net.Conn) { panic("in it") })
			return nil
		}, "a hijack function"},
		"stream": {func(c *fiber.Ctx) error {
			return http.Stream(c, func(ctx context.Context, _ *bufio.Writer) error { return slips(ctx) })
		}, "return nil itself"},
	} {
		t.Run(name, func(t *testing.T) {
			var log tu.Notes
			a := transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)), route("/main", "main"),
				tu.Plugin("p", fx.Invoke(func(r *http.Router) { r.Get("/p", c.handler) })))
			conn, err := net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
			tu.OK(t, err)
			defer conn.Close()
			_, err = io.WriteString(conn, "GET /p HTTP/1.1\r\nHost: x\r\n\r\n")
			tu.OK(t, err)
			tu.Eventually(t, "it is logged", func() bool { return log.Has(c.logs) })
			tu.Equal(t, a.Get("/main").Body, "main")
			tu.Equal(t, tu.Changed(t)(a.Host.Unload(t.Context(), "p")).Cut, nil)
		})
	}
}

var stored = hooks.Define[int]("stored")

func insertStored() fx.Option {
	return inSetup(func(l *hooks.List) { stored.Insert(l, hooks.Durable()) })
}

func TestANilPointerAsAnErrorIsReportedWhereverItComesFrom(t *testing.T) {
	event := func(ctx context.Context, _ hooks.Event[int]) error { return slips(ctx) }
	for name, register := range map[string]func(*plugin.Instance, *hooks.List){
		"consumer":   func(_ *plugin.Instance, l *hooks.List) { stored.Consume(l, "c", event) },
		"projection": func(_ *plugin.Instance, l *hooks.List) { stored.Project(l, event) },
		"handler": func(_ *plugin.Instance, l *hooks.List) {
			stored.Register(l, func(ctx context.Context, _ int) error { return slips(ctx) })
		},
		"goroutine": func(self *plugin.Instance, _ *hooks.List) { self.Go("g", slips) },
		"undo":      func(self *plugin.Instance, _ *hooks.List) { self.OnUnload(slips) },
	} {
		t.Run(name, func(t *testing.T) {
			var log tu.Notes
			a := transports.Start(t, app.LogHandler(slog.NewTextHandler(&log, nil)), insertStored(), tu.Plugin("p", fx.Invoke(register)))
			_ = stored.Emit(t.Context(), a.Hooks, 1)
			if name == "undo" {
				tu.Fails(t, tu.Err(a.Host.Unload(t.Context(), "p")), plugin.ErrUnclean, "return nil itself")
			}
			tu.Eventually(t, "it is logged", func() bool { return log.Has("return nil itself") })
		})
	}
}

func TestAListenerThatRacesAnUnloadLeavesItClean(t *testing.T) {
	lists := make(chan *hooks.List, 1)
	a := transports.Start(t, insertStored(), tu.Plugin("p", fx.Invoke(func(l *hooks.List) { lists <- l })))
	ignore := func(context.Context, hooks.Event[int]) error { return nil }
	for range 50 {
		l := <-lists
		refused := tu.Async(func() (err error) {
			for i := 0; err == nil && i < 200; i++ {
				err = cmp.Or(stored.Consume(l, "c"+strconv.Itoa(i), ignore).Err(), stored.Project(l, ignore).Err())
			}
			return err
		})
		tu.Changed(t)(a.Host.Reload(t.Context(), "p"))
		if err := tu.Recv(t, refused); err != nil {
			tu.Fails(t, err, hooks.ErrRetired)
		}
	}
}
