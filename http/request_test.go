package http_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
)

func (s *session) Show(c *fiber.Ctx) error { return c.SendString(s.c.Path()) }

func TestActionGetsTheRequestsService(t *testing.T) {
	provide, closed := sessions()
	a := transports.Start(t, plug("p", func(r *http.Router) { r.Get("/:id", openSession, http.Action((*session).Show)) }, provide))
	for _, path := range []string{"/1", "/2"} {
		expect(t, a, path, 200, path)
		if got := receive(t, closed); got != path {
			t.Errorf("closed the session of %s, want %s", got, path)
		}
	}
}

func TestActionOfAnUnseenServiceFailsTheLoad(t *testing.T) {
	provide, _ := sessions()
	private := plug("private", func(*http.Router) {}, provide)
	route := func(r *http.Router) { r.Get("/x", http.Action((*session).Show)) }
	for name, option := range map[string]fx.Option{
		"plugin":     plug("p", route),
		"main":       fx.Invoke(route),
		"middleware": plug("p", func(r *http.Router) { r.Use("m", http.Action((*session).Show)) }),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := transports.Try(t, private, option)
			expectError(t, err, nil, "session", "http/request_test.go:")
		})
	}
	var r *http.Router
	transports.Start(t, fx.Populate(&r))
	expectError(t, r.Get("/x", http.Action((*session).Show)).Err(), nil, "session")
}

func TestMainsActionPinsNoPlugin(t *testing.T) {
	provide, _ := sessions()
	a := transports.Start(t,
		plug("p", func(*http.Router) {}, provide, di.Export[*session](di.Public)),
		fx.Invoke(func(r *http.Router) { r.Get("/x", http.Action((*session).Show)) }),
	)
	expect(t, a, "/x", 200, "/x")
	change(t, a.Host.Unload, "p")
	expect(t, a, "/x", 500, "")
	change(t, a.Host.Load, "p")
	expect(t, a, "/x", 200, "/x")
}

func TestFailuresHideTheirDetail(t *testing.T) {
	provide, closed := sessions()
	logging, logged := logs()
	failures := map[string]fiber.Handler{
		"/error":   func(c *fiber.Ctx) error { _ = c.SendString("secret"); return errors.New("secret") },
		"/panic":   func(*fiber.Ctx) error { panic("secret") },
		"/status":  func(*fiber.Ctx) error { panic(fiber.NewError(418, "secret")) },
		"/nil":     func(*fiber.Ctx) error { return (*fiber.Error)(nil) },
		"/no-code": func(*fiber.Ctx) error { return &fiber.Error{Message: "secret"} },
	}
	a := transports.Start(t, logging,
		plug("outer", func(r *http.Router) { use(r, "outer") }),
		plug("p", func(r *http.Router) {
			for path, h := range failures {
				r.Get(path, openSession, h)
			}
			r.Get("/teapot", func(*fiber.Ctx) error { return fmt.Errorf("secret: %w", fiber.NewError(418, "short and stout")) })
		}, provide),
	)
	c := dial(t, a)
	c.send("/teapot").expect(418, "short and stout")
	for path := range failures {
		if trail := c.send(path).expect(500, "Internal Server Error").Header.Get("Trail"); trail != "outer" {
			t.Errorf("%s lost the headers of middleware", path)
		}
		line := receive(t, logged)
		for _, part := range []string{"owner=p ", `route="GET ` + path, "http/request_test.go:"} {
			if !strings.Contains(line, part) {
				t.Errorf("the log lacks %q: %s", part, line)
			}
		}
		if got := receive(t, closed); got != path {
			t.Errorf("closed the session of %s, want %s", got, path)
		}
	}
}

func TestHandlerThatEndsItsGoroutine(t *testing.T) {
	provide, closed := sessions()
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/", openSession, func(*fiber.Ctx) error { runtime.Goexit(); return nil })
	}, provide))
	dial(t, a).send("/").expectClosed()
	receive(t, closed)
	change(t, a.Host.Unload, "p")
}

func TestErrorHandlers(t *testing.T) {
	fail := func(c *fiber.Ctx) error {
		if c.Params("how") == "panic" {
			panic("secret")
		}
		return errors.New(c.Params("how"))
	}
	var second error
	a := transports.Start(t,
		fx.Invoke(func(r *http.Router) {
			r.OnError(func(c *fiber.Ctx, err error) error {
				if err.Error() == "default" {
					return fiber.ErrGone
				}
				return c.Status(502).SendString("main: " + err.Error())
			})
			second = r.OnError(fiber.DefaultErrorHandler).Err()
		}),
		plug("a", func(r *http.Router) {
			r.Get("/a/:how", fail)
			r.OnError(func(c *fiber.Ctx, err error) error {
				switch err.Error() {
				case "mine":
					return c.Status(400).SendString("a")
				case "worse":
					panic("secret")
				}
				return err
			})
		}),
		plug("b", func(r *http.Router) { r.Get("/b/:how", fail) }),
	)
	expectError(t, second, http.ErrConflict)
	expect(t, a, "/a/mine", 400, "a")
	expect(t, a, "/b/mine", 502, "main: mine")
	expect(t, a, "/a/other", 502, "main: other")
	expect(t, a, "/a/default", 410, "Gone")
	expect(t, a, "/a/panic", 502, "main: Internal Server Error")
	expect(t, a, "/a/worse", 502, "main: Internal Server Error")
	expect(t, a, "/none", 502, "main: Cannot GET /none")
}

func TestWhatOutlivesARequest(t *testing.T) {
	type kept struct {
		id  string
		ctx context.Context
	}
	provide, _ := sessions()
	keep := make(chan kept, 2)
	a := transports.Start(t, plug("p", func(r *http.Router) {
		r.Get("/:id", func(c *fiber.Ctx) error { keep <- kept{c.Params("id"), c.UserContext()}; return nil })
	}, provide))
	c := dial(t, a)
	c.send("/one").expect(200, "")
	c.send("/two").expect(200, "")
	first := <-keep
	if _, err := di.Get[*session](first.ctx); err == nil || first.id != "one" || first.ctx.Err() == nil {
		t.Errorf("after its request: id %q, Get %v, context %v", first.id, err, first.ctx.Err())
	}
}
