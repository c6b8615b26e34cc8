package main

import (
	"context"
	"errors"
	"log"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

func waitForLock(ctx context.Context, _ int) error {
	<-ctx.Done()
	return ctx.Err()
}

// stuckApp hangs in boot, in a handler of an emit that another handler made.
func stuckApp() {
	migrate := hooks.Define[int]("migrate")
	fx.New(app.Module(), fx.StartTimeout(2*time.Minute),
		testutil.Plugin("db", fx.Invoke(func(list *hooks.List) {
			hooks.DidLoad.Register(list, func(ctx context.Context) error { return migrate.Emit(ctx, list, 1) })
			migrate.Insert(list, hooks.After(hooks.DidLoad))
		})),
		testutil.Plugin("orders db", fx.Invoke(func(list *hooks.List) { migrate.Register(list, waitForLock) })),
	).Run()
}

// busyApp reloads a plugin many times, unloads it, and stops.
func busyApp() {
	var host *plugin.Host
	route := func(path string) fx.Option {
		return fx.Invoke(func(r *http.Router) { r.Get(path, testutil.Text("")) })
	}
	a := fx.New(app.Module(), testutil.Plugin("shop", route("/shop")), testutil.Plugin("sale", route("/sale")), fx.Populate(&host))
	ctx := context.Background()
	if err := a.Start(ctx); err != nil {
		log.Fatal(err)
	}
	var errs []error
	for range 10 {
		errs = append(errs, testutil.Err(host.Reload(ctx, "sale")))
	}
	if err := errors.Join(append(errs, testutil.Err(host.Unload(ctx, "sale")), a.Stop(ctx))...); err != nil {
		log.Fatal(err)
	}
}
