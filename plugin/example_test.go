package plugin_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"testing/fstest"

	"go.uber.org/fx"

	"github.com/samber/lo"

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

func ExampleExclusive() {
	host, stop := start(plugin.New(plugin.Meta{Name: "serial"}, plugin.Exclusive(), fx.Invoke(announce)))
	defer stop()
	lo.Must(host.Reload(context.Background(), "serial")) // the old one stops first
	// Output:
	// start serial
	// stop serial
	// start serial
	// stop serial
}

func ExampleSetup() {
	_, stop := start(plugin.New(plugin.Meta{Name: "early"}, fx.Invoke(func() { fmt.Println("built") }),
		plugin.Setup(func(list *hooks.List, _ *config.Config) error {
			return hooks.ConfigDidLoad.Register(list, func(context.Context) error {
				fmt.Println("config is settled")
				return nil
			}).Err()
		})))
	stop()
	// Output:
	// config is settled
	// built
}

func ExampleLoader() {
	dir := lo.Must(os.MkdirTemp("", "app"))
	defer os.RemoveAll(dir)
	lo.Must0(os.CopyFS(dir, fstest.MapFS{
		"config/plugin.yaml":    {Data: []byte("about: {path: pages/about}")},
		"pages/about/meta.json": {Data: []byte(`{"name": "about"}`)},
	}))
	_, stop := start(app.Dir(dir), plugin.Loader(func(_ context.Context, dir string, meta plugin.Meta) (fx.Option, error) {
		fmt.Println("loading", meta.Name, "from", filepath.Base(filepath.Dir(dir)))
		return fx.Invoke(announce), nil
	}))
	stop()
	// Output:
	// loading about from pages
	// start about
	// stop about
}

func ExampleHost_Deploy() {
	host, stop := start(plugin.New(plugin.Meta{Name: "greetings"}, plugin.Deployer(func(_ context.Context, d plugin.Deployment) (fx.Option, error) {
		return fx.Invoke(func() { fmt.Println(d.Name, "says", string(d.Spec)) }), nil
	})))
	defer stop()
	lo.Must(host.Deploy(context.Background(), plugin.Deployment{Name: "french", Kind: "greetings", Spec: []byte(`"bonjour"`)}))
	// Output: french says "bonjour"
}

func ExampleInstance_Go() {
	host, stop := start(plugin.New(plugin.Meta{Name: "poller"}, fx.Invoke(func(self *plugin.Instance) {
		self.Go("poll", func(ctx context.Context) error {
			<-ctx.Done()
			fmt.Println("the unload has cancelled it")
			return nil
		})
	})))
	defer stop()
	lo.Must(host.Unload(context.Background(), "poller"))
	fmt.Println("and waited for it")
	// Output:
	// the unload has cancelled it
	// and waited for it
}
