package config_test

import (
	"context"
	"fmt"
	"testing/fstest"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

type Orders struct {
	PageSize int
	Timeout  time.Duration
	DSN      string `env:"ORDERS_DSN"`
}

// The app's config/config.default.yaml sets orders.pageSize to 50.
func ExampleSection() {
	orders := plugin.New(plugin.Meta{Name: "orders"},
		config.Section("orders", Orders{PageSize: 20, Timeout: 5 * time.Second}),
		fx.Invoke(func(o Orders) { fmt.Println(o.PageSize, o.Timeout) }),
	)
	fx.New(app.Module(), app.Dir("testdata/shop"), orders)
	// Output: 50 5s
}

func ExampleFiles() {
	// A real plugin would use "//go:embed config".
	files := fstest.MapFS{"config/config.default.yaml": {Data: []byte("cache: {ttl: 90s}")}}
	cache := plugin.New(plugin.Meta{Name: "cache"}, config.Files(files))

	fx.New(app.Module(), app.Dir("testdata/shop"), cache, fx.Invoke(func(c *config.Config) {
		fmt.Println(config.Get[time.Duration](c, "cache.ttl"))
	}))
	// Output: 1m30s <nil>
}

func ExampleConfig_Explain() {
	orders := plugin.New(plugin.Meta{Name: "orders"}, config.Section("orders", Orders{PageSize: 20}))

	fx.New(app.Module(), app.Dir("testdata/shop"), orders, fx.Invoke(func(c *config.Config) error {
		explanation, err := c.Explain("orders.pageSize")
		fmt.Println(explanation)
		return err
	}))
	// Output:
	// orders.pageSize = 50
	//   from app default, config/config.default.yaml:2
	//   over 20 from plugin "orders" default, config/example_test.go:45
}

func ExampleConfig_Dump() {
	fx.New(app.Module(), app.Dir("testdata/shop"), fx.Invoke(func(c *config.Config) {
		fmt.Println(c.Dump()["orders"])
	}))
	// Output: map[dsn:postgres://[hidden]@db.example/orders pageSize:50]
}

func ExampleConfig_Set() {
	tuner := plugin.New(plugin.Meta{Name: "tuner"}, plugin.Setup(func(list *hooks.List, c *config.Config) error {
		hooks.ConfigWillLoad.Register(list, func(context.Context) error { return c.Set("orders.pageSize", 5) })
		return nil
	}))
	fx.New(app.Module(), app.Dir("testdata/shop"), tuner,
		config.Section("orders", Orders{}),
		fx.Invoke(func(o Orders) { fmt.Println(o.PageSize) }),
	)
	// Output: 5
}
