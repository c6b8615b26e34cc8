package http_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	nethttp "net/http"
	"os"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

// serve starts an app on a free port. get prints the answer to a request.
func serve(options ...fx.Option) (get func(path string), stop func()) {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	dir, err := os.MkdirTemp("", "example")
	must(err)
	var server *http.Server
	a := fx.New(app.Module(), app.Dir(dir), app.LogHandler(slog.DiscardHandler),
		apptest.Env("TENON_HTTP_ADDR", "127.0.0.1:0"), fx.Populate(&server), fx.Options(options...))
	must(a.Start(context.Background()))
	get = func(path string) {
		resp, err := nethttp.Get(server.URL() + path)
		must(err)
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		must(err)
		fmt.Println(resp.StatusCode, string(body))
	}
	return get, func() { must(errors.Join(a.Stop(context.Background()), os.RemoveAll(dir))) }
}

func Example() {
	get, stop := serve(plugin.New(plugin.Meta{Name: "orders"},
		fx.Invoke(func(r *http.Router) {
			api := r.Group("/api")
			api.Get("/orders/:id", func(c *fiber.Ctx) error {
				return c.SendString("order " + c.Params("id"))
			})
		}),
	))
	defer stop()

	get("/api/orders/7")
	get("/orders/7")
	// Output:
	// 200 order 7
	// 404 Cannot GET /orders/7
}

type Greeter struct{ name string }

func NewGreeter(c *fiber.Ctx) *Greeter { return &Greeter{name: c.Params("name")} }

func (g *Greeter) Hello(c *fiber.Ctx) error { return c.SendString("hello, " + g.name) }

func ExampleAction() {
	get, stop := serve(plugin.New(plugin.Meta{Name: "greeter"},
		di.PerRequest(NewGreeter),
		fx.Invoke(func(r *http.Router) { r.Get("/hello/:name", http.Action((*Greeter).Hello)) }),
	))
	defer stop()

	get("/hello/ada")
	// Output: 200 hello, ada
}

func ExampleRouter_Use() {
	announce := func(name string) fiber.Handler {
		return func(c *fiber.Ctx) error {
			fmt.Println(name)
			return c.Next()
		}
	}
	get, stop := serve(fx.Invoke(func(r *http.Router) {
		r.Use("quota", announce("quota"), http.Match("/api"))
		r.Use("trace", announce("trace"), http.Before("quota"))
		r.Get("/*", func(c *fiber.Ctx) error { return c.SendString(c.Path()) })
	}))
	defer stop()

	get("/api/orders")
	get("/apiary")
	// Output:
	// trace
	// quota
	// 200 /api/orders
	// trace
	// 200 /apiary
}

// A middleware that a route names is a guard, so its plugin cannot leave before the route does.
func ExampleRouter_With() {
	auth := plugin.New(plugin.Meta{Name: "auth"}, fx.Invoke(func(r *http.Router) {
		r.Use("auth", func(*fiber.Ctx) error { return fiber.ErrUnauthorized }, http.OnDemand())
	}))
	admin := plugin.New(plugin.Meta{Name: "admin"}, fx.Invoke(func(r *http.Router) {
		r.With("auth").Get("/admin", func(c *fiber.Ctx) error { return c.SendString("secrets") })
	}))
	var host *plugin.Host
	get, stop := serve(auth, admin, fx.Populate(&host))
	defer stop()

	_, err := host.Unload(context.Background(), "auth")
	fmt.Println(errors.Is(err, http.ErrGuard))
	get("/admin")
	// Output:
	// true
	// 401 Unauthorized
}

func ExampleRouter_OnError() {
	errSoldOut := errors.New("sold out")
	get, stop := serve(fx.Invoke(func(r *http.Router) {
		r.OnError(func(c *fiber.Ctx, err error) error {
			if errors.Is(err, errSoldOut) {
				return c.Status(fiber.StatusConflict).JSON(fiber.Map{"error": err.Error()})
			}
			return err
		})
		r.Get("/buy", func(*fiber.Ctx) error { return errSoldOut })
		r.Get("/bug", func(*fiber.Ctx) error { return errors.New("the database is down") })
	}))
	defer stop()

	get("/buy")
	get("/bug")
	// Output:
	// 409 {"error":"sold out"}
	// 500 Internal Server Error
}

func ExampleStream() {
	get, stop := serve(fx.Invoke(func(r *http.Router) {
		r.Get("/events", func(c *fiber.Ctx) error {
			c.Set("Content-Type", "text/event-stream")
			return http.Stream(c, func(ctx context.Context, w *bufio.Writer) error {
				for i := 1; i <= 2 && ctx.Err() == nil; i++ {
					fmt.Fprintf(w, "data: %d\n\n", i)
					if err := w.Flush(); err != nil {
						return err
					}
				}
				return nil
			})
		})
	}))
	defer stop()

	get("/events")
	// Output:
	// 200 data: 1
	//
	// data: 2
}
