package app_test

import (
	"context"
	"fmt"
	"io"
	"log"
	nethttp "net/http"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

func ExampleModule() {
	hello := plugin.New(plugin.Meta{Name: "hello"}, fx.Invoke(func(r *http.Router) {
		r.Get("/hello/:name", func(c *fiber.Ctx) error { return c.SendString("hello, " + c.Params("name")) })
	}))
	freePort := plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.addr", "127.0.0.1:0") })

	var server *http.Server
	a := fx.New(app.Module(), hello, freePort, fx.Populate(&server))
	if err := a.Start(context.Background()); err != nil { // or a.Run(), to serve until a signal comes
		log.Fatal(err)
	}
	resp, err := nethttp.Get(server.URL() + "/hello/ada")
	if err != nil {
		log.Fatal(err)
	}
	body, _ := io.ReadAll(resp.Body)
	fmt.Println(string(body), resp.Body.Close(), a.Stop(context.Background()))
	// Output: hello, ada <nil> <nil>
}
