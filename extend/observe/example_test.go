package observe_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	nethttp "net/http"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/observe"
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

func Example() {
	db := plugin.New(plugin.Meta{Name: "db"}, fx.Invoke(func(self *plugin.Instance) {
		observe.Readiness.Add(self, "db", func(context.Context) error { return errors.New("no connection") })
	}))
	ask(fx.Options(observe.Plugin, db), "GET", "/livez")
	ask(fx.Options(observe.Plugin, db), "GET", "/readyz")
	// Output:
	// 200 {"status":"ok","checks":{}}
	// 503 {"status":"failed","checks":{"db":"failed"}}
}
