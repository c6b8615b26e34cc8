package plugin_test

import (
	"context"
	"fmt"
	"log"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// start runs an app with no listener.
func start(opts ...fx.Option) (host *plugin.Host, stop func()) {
	a := fx.New(app.Module(), fx.Options(opts...), fx.Populate(&host),
		plugin.Setup(func(_ *hooks.List, cfg *config.Config) error { return cfg.Set("http.listen", false) }))
	if err := a.Start(context.Background()); err != nil {
		log.Fatal(err)
	}
	return host, func() {
		if err := a.Stop(context.Background()); err != nil {
			log.Print(err)
		}
	}
}

func announce(lc fx.Lifecycle, self *plugin.Instance) {
	lc.Append(fx.StartStopHook(func() { fmt.Println("start", self.Name()) }, func() { fmt.Println("stop", self.Name()) }))
}

func ExampleNew() {
	orders := plugin.New(plugin.Meta{Name: "orders", Dependencies: []plugin.Dependency{{Name: "db"}}}, fx.Invoke(announce))
	db := plugin.New(plugin.Meta{Name: "db"}, fx.Invoke(announce))

	_, stop := start(orders, db)
	stop()
	// Output:
	// start db
	// start orders
	// stop orders
	// stop db
}

func ExampleHost_Unload() {
	host, stop := start(plugin.New(plugin.Meta{Name: "poller"}, fx.Invoke(func(self *plugin.Instance) {
		self.Record("subscription", "prices", func(context.Context) error { return nil })
		self.Go("poll", func(ctx context.Context) error {
			<-ctx.Done()
			return nil
		})
	})))
	defer stop()

	report, err := host.Unload(context.Background(), "poller")
	if err != nil {
		log.Print(err)
	}
	for _, e := range report.Undone {
		fmt.Println("undid", e.Type, e.Name)
	}
	// Output:
	// undid goroutine poll
	// undid subscription prices
}

func ExampleHost_Reload() {
	host, stop := start(plugin.New(plugin.Meta{Name: "db"}, fx.Invoke(announce)))
	defer stop()

	fmt.Println("reload")
	if _, err := host.Reload(context.Background(), "db"); err != nil {
		log.Print(err)
	}
	fmt.Println("done")
	// Output:
	// start db
	// reload
	// start db
	// stop db
	// done
	// stop db
}

func ExampleInstance_Gate() {
	_, stop := start(plugin.New(plugin.Meta{Name: "cache"}, fx.Invoke(func(self *plugin.Instance) {
		self.Gate("warm", func(context.Context) error {
			fmt.Println("warming")
			return nil
		})
	})))
	fmt.Println("ready")
	stop()
	// Output:
	// warming
	// ready
}
