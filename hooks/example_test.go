package hooks_test

import (
	"context"
	"fmt"
	"log"

	"go.uber.org/fx"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

// run starts an app with no listener, and stops it again.
func run(opts ...fx.Option) {
	a := fx.New(app.Module(), fx.Options(opts...), plugin.Setup(func(_ *hooks.List, cfg *config.Config) error {
		return cfg.Set("http.listen", false)
	}))
	if err := a.Start(context.Background()); err != nil {
		log.Fatal(err)
	}
	if err := a.Stop(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func ExampleDefine() {
	type Order struct{ Item string }
	placed := hooks.Define[Order]("orderPlaced")

	orders := plugin.New(plugin.Meta{Name: "orders"}, fx.Invoke(func(list *hooks.List) {
		placed.Insert(list, hooks.After(hooks.DidReady))
		hooks.DidReady.Register(list, func(ctx context.Context) error {
			return placed.Emit(ctx, list, Order{Item: "tea"})
		})
	}))
	audit := plugin.New(
		plugin.Meta{Name: "audit", Dependencies: []plugin.Dependency{{Name: "orders"}}},
		fx.Invoke(func(list *hooks.List) {
			placed.Register(list, func(_ context.Context, o Order) error {
				fmt.Println("audit saw", o.Item)
				return nil
			})
		}),
	)
	run(orders, audit)
	// Output: audit saw tea
}

func ExamplePhase_Register() {
	run(fx.Invoke(func(list *hooks.List) {
		for _, phase := range []hooks.Phase{hooks.BeforeClose, hooks.DidReady, hooks.WillReady, hooks.DidLoad} {
			phase.Register(list, func(context.Context) error {
				fmt.Println(phase)
				return nil
			})
		}
	}))
	// Output:
	// didLoad
	// willReady
	// didReady
	// beforeClose
}

func ExampleHandle() {
	run(fx.Invoke(func(list *hooks.List) error {
		list.InsertHook("tick")
		handle := list.RegisterHook("tick", func(_ context.Context, n any) error {
			fmt.Println("tick", n)
			return nil
		})
		for n := range 3 {
			if err := list.EmitHook(context.Background(), "tick", n); err != nil {
				return err
			}
			if n == 1 {
				return handle.Undo()
			}
		}
		return nil
	}))
	// Output:
	// tick 0
	// tick 1
}

func ExampleJournal_State() {
	run(fx.Invoke(func(list *hooks.List, j *hooks.Journal) {
		list.InsertHook("warm", hooks.Before(hooks.WillReady))
		for _, h := range j.State().Hooks()[2:5] {
			fmt.Println(h.Name, "of", h.Owner)
		}
	}))
	// Output:
	// didLoad of tenon
	// warm of main
	// willReady of tenon
}

func ExampleHook_Project() {
	placed := hooks.Define[string]("orderPlaced")
	orders := plugin.New(plugin.Meta{Name: "orders"}, fx.Invoke(func(list *hooks.List) error {
		placed.Insert(list, hooks.Durable())
		return placed.Emit(context.Background(), list, "tea") // nobody listens yet
	}))
	sales := plugin.New(
		plugin.Meta{Name: "sales", Dependencies: []plugin.Dependency{{Name: "orders"}}},
		fx.Invoke(func(list *hooks.List) {
			placed.Project(list, func(_ context.Context, e hooks.Event[string]) error {
				fmt.Println("order", e.Seq, "was", e.Payload)
				return nil
			})
		}),
	)
	run(orders, sales) // a program adds sqlite.Module(); a test gets a store in memory
	// Output: order 1 was tea
}

func ExampleHook_Consume() {
	placed, mailed := hooks.Define[string]("orderPlaced"), make(chan string, 1)
	a := fx.New(app.Module(), app.NoServer(), fx.Invoke(func(list *hooks.List) error {
		placed.Insert(list, hooks.Durable())
		placed.Consume(list.With(hooks.MaxAttempts(5)), "receipts", func(_ context.Context, e hooks.Event[string]) error {
			mailed <- e.Payload
			return nil
		})
		return placed.Emit(context.Background(), list, "tea")
	}))
	lo.Must0(a.Start(context.Background()))
	fmt.Println("a receipt for", <-mailed)
	lo.Must0(a.Stop(context.Background()))
	// Output: a receipt for tea
}

func ExampleDefineFilter() {
	price := hooks.DefineFilter[int]("price")
	run(fx.Invoke(func(list *hooks.List) {
		price.Insert(list)
		price.Register(list, func(_ context.Context, cents int) (int, error) { return cents + 300, nil })
		price.Register(list.With(hooks.Priority(-10)), func(_ context.Context, cents int) (int, error) { return cents / 2, nil })
		fmt.Println(price.Apply(context.Background(), list, 1000))
	}))
	// Output: 800 <nil>
}
