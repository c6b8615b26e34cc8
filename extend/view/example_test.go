package view_test

import (
	"context"
	"fmt"
	"io"
	nethttp "net/http"
	"testing/fstest"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/extend/view"
	"github.com/tenonfx/tenon/http"
)

func ExampleRender() {
	views := fstest.MapFS{ // or an embed.FS, or files in app/view
		"layout.html": {Data: []byte(`<main>{{template "content" .}}</main>`)},
		"home.html":   {Data: []byte(`Hello, {{.Name}}`)},
	}
	routes := fx.Invoke(func(r *http.Router) {
		r.Get("/", func(c *fiber.Ctx) error {
			return view.Render(c, "home.html", view.Locals{"Name": c.Query("name")}, view.Layout("layout.html"))
		})
	})

	var server *http.Server
	anyPort := config.Files(fstest.MapFS{"config.default.yaml": {Data: []byte("http: {addr: '127.0.0.1:0'}")}})
	a := fx.New(app.Module(), view.Plugin, view.Files(views), routes, anyPort, fx.Populate(&server))
	if err := a.Start(context.Background()); err != nil {
		panic(err)
	}
	defer a.Stop(context.Background()) //nolint:errcheck // the example is over

	resp, err := nethttp.Get(server.URL() + "/?name=%3CAda%3E")
	if err != nil {
		panic(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	fmt.Println(string(body))
	// Output: <main>Hello, &lt;Ada&gt;</main>
}
