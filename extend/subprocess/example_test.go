package subprocess_test

import (
	"context"
	"fmt"
	"log/slog"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/extend/script"
	"github.com/tenonfx/tenon/extend/subprocess"
	"github.com/tenonfx/tenon/plugin"
)

// The program of a plugin. Build it, and give its path in config/plugin.yaml.
func ExampleServe() {
	subprocess.Serve(plugin.New(plugin.Meta{Name: "audit"}, fx.Invoke(func(log *slog.Logger) { log.Info("loaded") })))
}

func ExampleCall() {
	shop := plugin.New(plugin.Meta{Name: "shop"}, fx.Invoke(func(self *plugin.Instance) {
		script.Exposed.Add(self, "prices", script.Service{"of": script.Func(func(_ context.Context, item string) (int, error) { return 100 * len(item), nil })})
	}))
	audit := plugin.New(plugin.Meta{Name: "audit"}, fx.Invoke(func(self *plugin.Instance) {
		fmt.Println(subprocess.Call[int](context.Background(), self, "prices", "of", "tea"))
	}))
	fx.New(app.Module(), app.NoServer(), shop, audit)
	// Output: 300 <nil>
}
