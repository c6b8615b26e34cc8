package http_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fasthttp/websocket"
	"github.com/gofiber/fiber/v2"
	"github.com/gofiber/fiber/v2/middleware/timeout"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
)

func streams(write func(context.Context, *bufio.Writer) error) fiber.Handler {
	return func(c *fiber.Ctx) error { return http.Stream(c, write) }
}

func flush(w *bufio.Writer, text string) error {
	_, _ = w.WriteString(text)
	return w.Flush()
}

// passed is a plugin whose middleware opens a session for each request.
func passed() (fx.Option, chan string) {
	provide, closed := sessions()
	return plug("passed", func(r *http.Router) { r.Use("session", openSession) }, provide), closed
}

func TestStreamHoldsOnlyItsOwner(t *testing.T) {
	for name, stream := range map[string]func(func(context.Context, *bufio.Writer) error) fiber.Handler{
		"Stream": streams,
		"SetBodyStreamWriter": func(write func(context.Context, *bufio.Writer) error) fiber.Handler {
			return func(c *fiber.Ctx) error {
				ctx := c.UserContext()
				c.Context().SetBodyStreamWriter(func(w *bufio.Writer) { _ = write(ctx, w) })
				return nil
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLatch()
			other, otherClosed := passed()
			provide, closed := sessions()
			a := transports.Start(t, other, plug("p", func(r *http.Router) {
				r.Get("/ping", say("pong"))
				r.Get("/events", openSession, stream(func(ctx context.Context, w *bufio.Writer) error {
					if err := errors.Join(flush(w, "one "), l.wait(ctx)); err != nil {
						return err
					}
					if _, err := di.Get[*session](ctx); err != nil {
						return err
					}
					return flush(w, "two")
				}))
			}, provide))
			resp := dial(t, a).send("/events").response()
			change(t, a.Host.Unload, "passed")
			receive(t, otherClosed)

			unloaded := background(func() { change(t, a.Host.Unload, "p") })
			eventually(t, "the table was swapped", func() bool { return a.Get("/ping").Status == 404 })
			l.open()
			if body, err := io.ReadAll(resp.Body); err != nil || string(body) != "one two" {
				t.Errorf("got %q, %v", body, err)
			}
			receive(t, unloaded)
			receive(t, closed)
		})
	}
}

func TestStreamIsCutAtTheDeadline(t *testing.T) {
	a := transports.Start(t, apptest.Set("host.drainTimeout", "50ms"), plug("p", func(r *http.Router) {
		r.Get("/events", streams(func(ctx context.Context, _ *bufio.Writer) error { <-ctx.Done(); return ctx.Err() }))
	}))
	resp := dial(t, a).send("/events").response()
	expectCut(t, a, `request "GET /events"`)
	if _, err := io.ReadAll(resp.Body); err == nil {
		t.Error("a stream that was cut looks complete")
	}
}

func TestStreamIsAwaitedWhenItsClientGoes(t *testing.T) {
	provide, closed := sessions()
	late := make(chan error, 1)
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/", openSession, streams(func(ctx context.Context, w *bufio.Writer) error {
			var err error
			for err == nil {
				err = flush(w, "tick")
			}
			<-ctx.Done()
			_, err = di.Get[*session](context.WithoutCancel(ctx))
			late <- err
			return nil
		}))
	}, provide))
	c := dial(t, a).send("/")
	c.response()
	c.Close()
	if err := receive(t, late); err != nil {
		t.Errorf("the scope closed under the stream: %v", err)
	}
	receive(t, closed)
}

func TestStreamThatFails(t *testing.T) {
	logging, logged := logs()
	provide, closed := sessions()
	failures := map[string]func() error{"/panic": func() error { panic("boom") }, "/eof": func() error { return io.EOF }}
	a := transports.Start(t, logging, plug("p", func(r *http.Router) {
		for path, fail := range failures {
			r.Get(path, openSession, streams(func(_ context.Context, w *bufio.Writer) error { _ = flush(w, "part"); return fail() }))
		}
	}, provide))
	for path := range failures {
		if body, err := io.ReadAll(dial(t, a).send(path).response().Body); err == nil || string(body) != "part" {
			t.Errorf("%s: got %q, %v; want a broken body", path, body, err)
		}
		if line := receive(t, logged); !strings.Contains(line, path) || !strings.Contains(line, "owner=p") {
			t.Errorf("logged %s", line)
		}
		receive(t, closed)
	}
}

func TestStreamStartsOnlyWhenItIsRead(t *testing.T) {
	never := streams(func(context.Context, *bufio.Writer) error { t.Error("the stream ran"); return nil })
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/head", never)
		r.Get("/replaced", func(c *fiber.Ctx) error { return errors.Join(never(c), fiber.ErrGone) })
		r.Get("/nil", streams(nil))
		r.Get("/derived", timeout.NewWithContext(streams(func(ctx context.Context, w *bufio.Writer) error {
			return errors.Join(ctx.Err(), flush(w, "alive"))
		}), time.Hour))
	}))
	if r := a.Do("HEAD", "/head", ""); r.Status != 200 {
		t.Errorf("HEAD got %d", r.Status)
	}
	expect(t, a, "/replaced", 410, "Gone")
	expect(t, a, "/nil", 500, "")
	expect(t, a, "/derived", 200, "alive")
	change(t, a.Host.Unload, "p")
}

func TestStalledReaderIsDropped(t *testing.T) {
	provide, closed := sessions()
	a := transports.Start(t, apptest.Set("http.writeTimeout", "50ms"), plug("p", func(r *http.Router) {
		r.Get("/flood", openSession, streams(func(_ context.Context, w *bufio.Writer) (err error) {
			for chunk := strings.Repeat("x", 1<<16); err == nil; {
				err = flush(w, chunk)
			}
			return err
		}))
	}, provide))
	dial(t, a).send("/flood")
	receive(t, closed)
}

func TestStreamOutlivesTheTimeouts(t *testing.T) {
	const limit = 200 * time.Millisecond
	a := transports.Start(t, apptest.Set("http.writeTimeout", limit.String()), apptest.Set("http.idleTimeout", limit.String()),
		plug("p", func(r *http.Router) {
			r.Get("/", streams(func(_ context.Context, w *bufio.Writer) error {
				_ = flush(w, "early ")
				<-time.After(2 * limit)
				return flush(w, "late")
			}))
		}))
	dial(t, a).send("/").expect(200, "early late")
}

func echo(c *fiber.Ctx) error {
	return new(websocket.FastHTTPUpgrader).Upgrade(c.Context(), func(ws *websocket.Conn) {
		for {
			if kind, data, err := ws.ReadMessage(); err != nil || ws.WriteMessage(kind, data) != nil {
				return
			}
		}
	})
}

func dialEcho(t *testing.T, a *apptest.App) (ws *websocket.Conn, ping func() error) {
	t.Helper()
	ws, _, err := new(websocket.Dialer).Dial("ws"+strings.TrimPrefix(a.URL, "http")+"/ws", nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ws.Close() })
	return ws, func() error {
		_ = ws.WriteMessage(websocket.TextMessage, []byte("ping"))
		_, _, err := ws.ReadMessage()
		return err
	}
}

func TestWebSocket(t *testing.T) {
	other, _ := passed()
	provide, closed := sessions()
	a := transports.Start(t, apptest.Set("host.drainTimeout", "300ms"), other,
		plug("p", func(r *http.Router) { r.Get("/ws", openSession, echo) }, provide))
	ws, ping := dialEcho(t, a)
	change(t, a.Host.Unload, "passed")
	if err := ping(); err != nil || len(closed) > 0 {
		t.Fatalf("another plugin's unload disturbed it: %v, %d closed", err, len(closed))
	}
	ws.Close()
	receive(t, closed)

	_, ping = dialEcho(t, a)
	expectCut(t, a, `request "GET /ws"`)
	if ping() == nil {
		t.Error("it outlived its plugin")
	}
	receive(t, closed)
}

func TestHijackThatNeverHappens(t *testing.T) {
	provide, closed := sessions()
	hijack := func(c *fiber.Ctx) error {
		path := c.Path()
		c.Context().Hijack(func(net.Conn) {
			// net/http hands over even a connection that is to be closed.
			if transports.Now == "fasthttp" || path == "/error" {
				t.Error("it was hijacked")
			}
		})
		return c.Next()
	}
	a := transports.Start(t, plug("p", func(r *http.Router) {
		g := r.Group("/", openSession, hijack)
		g.Get("/unwritable", func(c *fiber.Ctx) error { return c.Context().Conn().Close() })
		g.Get("/closing", say("bye"))
		g.Get("/error", deny)
	}, provide))
	dial(t, a).send("/unwritable").expectClosed()
	dial(t, a).send("/closing", "Connection: close").expect(200, "bye")
	dial(t, a).send("/error").expect(401, "")
	for range 3 {
		receive(t, closed)
	}
	change(t, a.Host.Unload, "p")
}
