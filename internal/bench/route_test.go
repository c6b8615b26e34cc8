package bench

import (
	"fmt"
	"testing"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/http"
)

const (
	routesEach = 10 // for each plugin
	pipelined  = 64 // as many requests as fit Fiber's read buffer
)

func stamp(c *fiber.Ctx) error {
	c.Set("X-Stamp", "1")
	return c.Next()
}

// addRoutes calls get with the routes of plugin p. Each answers with its name, version and parameter.
func addRoutes(p, version int, get func(string, fiber.Handler)) {
	for r := range routesEach {
		name := fmt.Sprintf("p%d r%d v%d ", p, r, version)
		get(fmt.Sprintf("/api/p%d/r%d/:id", p, r), func(c *fiber.Ctx) error { return c.SendString(name + c.Params("id")) })
	}
}

// middleRoute returns a path of the middle one of n routes, and its answer.
func middleRoute(n, version int) (path, body string) {
	p, r := n/2/routesEach, n/2%routesEach
	return fmt.Sprintf("/api/p%d/r%d/42", p, r), fmt.Sprintf("p%d r%d v%d 42", p, r, version)
}

// routedApp is one middleware, and n routes in plugins. A plugin's version counts its instances.
func routedApp(n int) fx.Option {
	opts := []fx.Option{fx.Invoke(func(r *http.Router) { r.Use("stamp", stamp) })}
	for p := range n / routesEach {
		version := 0
		opts = append(opts, asPlugin(fmt.Sprint("p", p), fx.Invoke(func(r *http.Router) {
			version++
			addRoutes(p, version, func(path string, h fiber.Handler) { r.Get(path, h) })
		})))
	}
	return fx.Options(opts...)
}

// BenchmarkRoute times a request to the middle route. Tenon's public API has no handler without a
// socket, so both are served over loopback, with the requests pipelined on one connection: they
// share their system calls, and what is left is to parse, route and answer.
func BenchmarkRoute(b *testing.B) {
	run := func(name string, n int, serve func(*testing.B, int) string) {
		b.Run(fmt.Sprint(name, n), func(b *testing.B) {
			path, body := middleRoute(n, 1)
			c := dial(b, serve(b, n), path, body)
			b.ResetTimer()
			must(b, c.repeat(b.N, pipelined))
			b.StopTimer()
		})
	}
	plain := func(b *testing.B, n int) string {
		return serveFiber(b, func(app *fiber.App) {
			app.Use(stamp)
			for p := range n / routesEach {
				addRoutes(p, 1, func(path string, h fiber.Handler) { app.Get(path, h) })
			}
		})
	}
	hosted := func(b *testing.B, n int) string { return serveTenon(b, routedApp(n)) }
	run("fiber", 10, plain)
	run("fiber", 1000, plain)
	run("tenon", 10, hosted)
	run("tenon", 1000, hosted)
}
