package http_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	nethttp "net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// patience bounds a wait for something that must happen. No test passes by waiting it out.
const patience = 20 * time.Second

func plug(name string, register func(*http.Router), more ...fx.Option) fx.Option {
	return plugin.New(plugin.Meta{Name: name}, append(more, fx.Invoke(register))...)
}

func exclusive(name string, register func(*http.Router), more ...fx.Option) fx.Option {
	return plug(name, register, append(more, plugin.Exclusive())...)
}

// lines gets each log record as one string.
type lines chan string

func (l lines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func logs() (fx.Option, lines) {
	l := make(lines, 64)
	return app.LogHandler(slog.NewTextHandler(l, &slog.HandlerOptions{Level: slog.LevelError})), l
}

func say(text string) fiber.Handler {
	return func(c *fiber.Ctx) error { return c.SendString(text) }
}

// mark is middleware that leaves its name in the header Trail.
func mark(name string) fiber.Handler {
	return func(c *fiber.Ctx) error {
		c.Set("Trail", strings.TrimSpace(c.GetRespHeader("Trail")+" "+name))
		return c.Next()
	}
}

func deny(*fiber.Ctx) error { return fiber.ErrUnauthorized }

func expect(t *testing.T, a *apptest.App, path string, status int, body string) {
	t.Helper()
	if r := a.Get(path); r.Status != status || body != "" && r.Body != body {
		t.Errorf("GET %s: got %d %q, want %d %q", path, r.Status, r.Body, status, body)
	}
}

func expectTrail(t *testing.T, a *apptest.App, path, want string) {
	t.Helper()
	if got := a.Get(path).Header.Get("Trail"); got != want {
		t.Errorf("GET %s ran %q, want %q", path, got, want)
	}
}

func expectError(t *testing.T, err, sentinel error, parts ...string) {
	t.Helper()
	if err == nil || sentinel != nil && !errors.Is(err, sentinel) {
		t.Fatalf("got the error %v, want %v", err, sentinel)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error lacks %q: %v", part, err)
		}
	}
}

// change makes a load, unload or reload that must succeed and cut nothing.
func change(t *testing.T, do func(context.Context, string, ...plugin.ChangeOption) (plugin.Report, error), name string) {
	t.Helper()
	report, err := do(t.Context(), name)
	if err != nil {
		t.Errorf("changing %s: %v", name, err)
	} else if len(report.Cut) > 0 {
		t.Errorf("changing %s cut %q", name, report.Cut)
	}
}

func receive[T any](t *testing.T, ch <-chan T) T {
	t.Helper()
	select {
	case v := <-ch:
		return v
	case <-time.After(patience):
		t.Fatal("waited in vain")
		panic("unreachable")
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	tick, limit := time.NewTicker(time.Millisecond), time.After(patience)
	defer tick.Stop()
	for !holds() {
		select {
		case <-tick.C:
		case <-limit:
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// background runs fn, and returns a channel that is closed after it.
func background(fn func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		fn()
	}()
	return done
}

// latch holds handlers until the test lets them go.
type latch struct {
	reached chan struct{}
	opened  chan struct{}
	open    func()
}

func newLatch() *latch {
	l := &latch{reached: make(chan struct{}, 64), opened: make(chan struct{})}
	l.open = sync.OnceFunc(func() { close(l.opened) })
	return l
}

func (l *latch) wait(ctx context.Context) error {
	l.reached <- struct{}{}
	select {
	case <-l.opened:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (l *latch) handler(c *fiber.Ctx) error {
	if err := l.wait(c.UserContext()); err != nil {
		return err
	}
	return c.Next()
}

// client is one connection, on which paths go out exactly as written.
type client struct {
	net.Conn
	t *testing.T
	r *bufio.Reader
}

func dial(t *testing.T, a *apptest.App) *client {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(a.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return &client{conn, t, bufio.NewReader(conn)}
}

func (c *client) send(path string, headers ...string) *client {
	fmt.Fprintf(c, "GET %s HTTP/1.1\r\n%s\r\n\r\n", path, strings.Join(append(headers, "Host: test"), "\r\n"))
	return c
}

func (c *client) response() *nethttp.Response {
	c.t.Helper()
	resp, err := nethttp.ReadResponse(c.r, nil)
	if err != nil {
		c.t.Fatal(err)
	}
	return resp
}

func (c *client) expect(status int, body string) *nethttp.Response {
	c.t.Helper()
	resp := c.response()
	got, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != status || body != "" && string(got) != body {
		c.t.Errorf("got %d %q (%v), want %d %q", resp.StatusCode, got, err, status, body)
	}
	return resp
}

// session is a request service that reports the path of its request when it is closed.
type session struct {
	c      *fiber.Ctx
	closed chan<- string
}

func (s *session) Close() error {
	s.closed <- s.c.Path()
	return nil
}

func sessions() (fx.Option, chan string) {
	closed := make(chan string, 64)
	return di.PerRequest(func(c *fiber.Ctx) *session { return &session{c, closed} }), closed
}

func openSession(c *fiber.Ctx) error {
	if _, err := di.Get[*session](c.UserContext()); err != nil {
		return err
	}
	return c.Next()
}

func (c *client) expectClosed() {
	c.t.Helper()
	if rest, err := io.ReadAll(c.r); len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Errorf("got %q, %v; want the connection to close", rest, err)
	}
}
