package di_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	nethttp "net/http"
	"os"

	"github.com/gofiber/fiber/v2"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/di"
	"github.com/tenonfx/tenon/http"
	"github.com/tenonfx/tenon/plugin"
)

type Store struct{ Name string }

func NewStore() *Store { return &Store{Name: "orders.db"} }

type Cart struct {
	Store *Store
	User  string
}

func NewCart(s *Store, c *fiber.Ctx) *Cart { return &Cart{Store: s, User: c.Query("user")} }

type Tx struct{ Store *Store }

func Begin(s *Store) *Tx { fmt.Println("begin"); return &Tx{Store: s} }

func (*Tx) Close() error { fmt.Println("close"); return nil }

// start runs an app in a folder of its own, on a free port.
func start(opts ...fx.Option) (stop func()) {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	a := fx.New(app.Module(), app.Dir(dir), app.LogHandler(slog.DiscardHandler),
		apptest.Env("TENON_HTTP_ADDR", "127.0.0.1:0"), fx.Options(opts...))
	check(a.Start(context.Background()))
	return func() {
		check(a.Stop(context.Background()))
		check(os.RemoveAll(dir))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func ExamplePerRequest() {
	orders := plugin.New(plugin.Meta{Name: "orders"},
		fx.Provide(NewStore),
		di.PerRequest(NewCart),
		fx.Invoke(func(r *http.Router) {
			r.Get("/cart", func(c *fiber.Ctx) error {
				cart, err := di.Get[*Cart](c.UserContext())
				if err != nil {
					return err
				}
				return c.SendString(cart.User + " in " + cart.Store.Name)
			})
		}),
	)

	var server *http.Server
	defer start(orders, fx.Populate(&server))()
	resp, err := nethttp.Get(server.URL() + "/cart?user=ann")
	check(err)
	defer resp.Body.Close()
	_, _ = io.Copy(os.Stdout, resp.Body)
	// Output: ann in orders.db
}

func ExampleScopes_Run() {
	var scopes *di.Scopes
	defer start(fx.Provide(NewStore), di.PerRequest(Begin), fx.Populate(&scopes))()
	ctx := context.Background()

	err := scopes.Run(ctx, func(ctx context.Context) error {
		tx, err := di.Get[*Tx](ctx)
		if err != nil {
			return err
		}
		fmt.Println("working in", tx.Store.Name)
		return nil
	})
	check(err)
	// Output:
	// begin
	// working in orders.db
	// close
}

func ExampleTransient() {
	worker := plugin.New(plugin.Meta{Name: "worker"},
		fx.Provide(NewStore),
		di.Transient(Begin),
		fx.Invoke(func(first *Tx, begin func() (*Tx, error)) error {
			second, err := begin()
			fmt.Println("same:", first == second)
			return err
		}),
	)
	stop := start(worker)
	stop()
	// Output:
	// begin
	// begin
	// same: false
	// close
	// close
}

func ExampleExport() {
	db := plugin.New(plugin.Meta{Name: "db"},
		fx.Provide(NewStore),
		di.Export[*Store](di.Internal),
	)
	orders := plugin.New(plugin.Meta{Name: "orders", Dependencies: []plugin.Dependency{{Name: "db"}}},
		fx.Invoke(func(s *Store) { fmt.Println("orders has", s.Name) }),
	)
	defer start(db, orders)()
	// Output: orders has orders.db
}

func ExampleImport() {
	db := plugin.New(plugin.Meta{Name: "db"}, fx.Provide(NewStore), di.Export[*Store](di.Public))
	defer start(db,
		di.Import[*Store](),
		fx.Invoke(func(s *Store) { fmt.Println("main has", s.Name) }),
	)()
	// Output: main has orders.db
}

func ExampleTyped() {
	begin := di.Typed(Begin, func(args di.Args) (*Tx, error) { return Begin(di.Arg[*Store](args, 0)), nil })

	var scopes *di.Scopes
	defer start(fx.Provide(NewStore), di.PerRequest(begin), fx.Populate(&scopes))()
	fmt.Println(scopes.Run(context.Background(), func(ctx context.Context) error {
		_, err := di.Get[*Tx](ctx)
		return err
	}))
	// Output:
	// begin
	// close
	// <nil>
}
