package nats_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
)

// This app uses SQLite, until it is started with TENON_EVENTS_STORE=nats.
func ExampleModule() {
	fx.New(app.Module(), sqlite.Module(), nats.Module()).Run()
}

func ExampleOpen() {
	ctx := context.Background()
	s, err := nats.Open(ctx, nats.Config{URL: os.Getenv("TENON_NATS_URL"), Prefix: "shop"}, nats.MustExist())
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()
	fmt.Println(s.Read(ctx, "orderPlaced", 0, 10))
}
