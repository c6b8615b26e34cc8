// Shop is the plugin that examples/upgrade swaps. Its version is set when it is built.
package main

import (
	"os"
	"strconv"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

var version = "dev"

var shop = plugin.New(plugin.Meta{Name: "shop"}, fx.Invoke(func(r *http.Router, life fx.Lifecycle) {
	r.Use("key", func(c *fiber.Ctx) error {
		if c.Get("X-Key") != "secret" {
			return fiber.ErrUnauthorized
		}
		c.Set("X-Guard", version)
		return c.Next()
	}, http.Guard(), http.Match("/shop"))
	r.Get("/shop/version", func(c *fiber.Ctx) error { return c.SendString(version) })
	r.Get("/pid", func(c *fiber.Ctx) error { return c.SendString(strconv.Itoa(os.Getpid())) })
	life.Append(fx.StartHook(func() {
		if version == "broken" {
			os.Exit(1)
		}
	}))
}))

func main() { subprocess.Serve(shop) }
