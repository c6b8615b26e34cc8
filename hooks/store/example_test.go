package store_test

import (
	"context"
	"fmt"
	"log"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/store"
)

func ExampleMemory() {
	ctx, s := context.Background(), store.Memory()
	defer s.Close()
	for _, item := range []string{"tea", "milk"} {
		if _, err := s.Append(ctx, "orderPlaced", store.Event{ID: item, Version: 1, Payload: []byte(item)}); err != nil {
			fmt.Println(err)
		}
	}
	events, err := s.Read(ctx, "orderPlaced", 1, 10)
	fmt.Println(events[0].Seq, string(events[0].Payload), err)
	// Output: 2 milk <nil>
}

func ExampleDriver() {
	type Config struct{ Table string }
	module := store.Driver("mine", Config{Table: "events"}, func(_ context.Context, _ string, cfg Config) (store.Store, error) {
		fmt.Println("opening", cfg.Table)
		return store.Memory(), nil // yours goes here
	})

	a := fx.New(app.Module(), module, apptest.Set("http.listen", false), apptest.Set("journal.file", false))
	if err := a.Start(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(a.Stop(context.Background()))
	// Output:
	// opening events
	// <nil>
}
