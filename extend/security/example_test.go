package security_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	nethttp "net/http"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/security"
	"github.com/tenonfx/tenon/http"
)

// ask starts an app, sends it one request and prints the answer.
func ask(options fx.Option, method, path string) {
	must := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	var server *http.Server
	ctx := context.Background()
	a := fx.New(app.Module(), app.LogHandler(slog.DiscardHandler), apptest.Env("TENON_HTTP_ADDR", "127.0.0.1:0"),
		fx.Populate(&server), options)
	must(a.Start(ctx))
	defer func() { must(a.Stop(ctx)) }()
	req, err := nethttp.NewRequestWithContext(ctx, method, server.URL()+path, nil)
	must(err)
	resp, err := nethttp.DefaultClient.Do(req)
	must(err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	must(err)
	fmt.Printf("%d %.60s\n", resp.StatusCode, body)
}

func Example() {
	site := fx.Options(security.Plugin, apptest.Set("security.csrf.ignore", []string{"/api"}), fx.Invoke(func(r *http.Router) {
		r.Post("/*", func(c *fiber.Ctx) error { return c.SendString("saved") })
	}))
	ask(site, "POST", "/orders")
	ask(site, "POST", "/api/orders")
	// Output:
	// 403 CSRF check failed: send the request from this site, with the
	// 200 saved
}
