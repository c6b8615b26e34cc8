package sqlite_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
)

func Example() {
	ctx, placed := context.Background(), hooks.Define[string]("orderPlaced")
	dir, err := os.MkdirTemp("", "run")
	check(err)
	defer os.RemoveAll(dir)

	var list *hooks.List
	a := fx.New(app.Module(), sqlite.Module(), apptest.Set("host.runDir", dir), apptest.Set("http.listen", false),
		fx.Populate(&list), fx.Invoke(func(list *hooks.List) { placed.Insert(list, hooks.Durable()) }))
	check(a.Start(ctx))
	check(placed.Emit(ctx, list, "tea"))
	check(a.Stop(ctx))

	// The event outlives the app.
	s, err := sqlite.Open(ctx, filepath.Join(dir, "events.db"), sqlite.MustExist())
	check(err)
	defer s.Close()
	events, err := s.Read(ctx, "orderPlaced", 0, 10)
	check(err)
	fmt.Println(events[0].Seq, string(events[0].Payload))
	// Output: 1 "tea"
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
