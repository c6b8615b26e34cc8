package userservice_test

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
	"github.com/tenonfx/tenon/extend/userservice"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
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

type Account struct{ ID, Name string }

func Example() {
	sessions := map[string]Account{"s1": {ID: "7", Name: "Ada"}}
	site := fx.Options(userservice.Plugin, fx.Invoke(func(self *plugin.Instance, r *http.Router) {
		userservice.Provide(self, func(c *fiber.Ctx) (Account, string, error) {
			account := sessions[c.Params("session")]
			return account, account.ID, nil
		})
		r.Get("/hello/:session", func(c *fiber.Ctx) error {
			account, err := userservice.User[Account](c)
			if err != nil {
				return err
			}
			return c.SendString("hello " + account.Name)
		})
	}))
	ask(site, "GET", "/hello/s1")
	ask(site, "GET", "/hello/s2")
	// Output:
	// 200 hello Ada
	// 401 Unauthorized
}
