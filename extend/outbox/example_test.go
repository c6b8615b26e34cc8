package outbox_test

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/plugin"
)

func Example() {
	dir := lo.Must(os.MkdirTemp("", "shop"))
	defer os.RemoveAll(dir)
	db := lo.Must(sql.Open("sqlite", filepath.Join(dir, "shop.db")+"?_pragma=busy_timeout(10000)&_txlock=immediate"))
	defer db.Close()

	ctx, paid := context.Background(), hooks.Define[string]("paid")
	var box *outbox.Outbox
	shop := fx.New(app.Module(), app.NoServer(), apptest.Set("events.store", "memory"), fx.Invoke(func(self *plugin.Instance, list *hooks.List) (err error) {
		paid.Insert(list, hooks.Durable())
		paid.Project(list, func(_ context.Context, e hooks.Event[string]) error {
			fmt.Println("event", e.Seq, "is", e.Payload)
			return nil
		})
		box, err = outbox.New(self, list, db, outbox.SQLite)
		return err
	}))
	lo.Must0(shop.Start(ctx))
	defer func() { _ = shop.Stop(ctx) }()

	tx := lo.Must(db.BeginTx(ctx, nil))
	lo.Must(outbox.Emit(ctx, box, tx, paid, "jam"))
	lo.Must0(tx.Rollback())

	tx = lo.Must(db.BeginTx(ctx, nil))
	sent := lo.Must(outbox.Emit(ctx, box, tx, paid, "tea"))
	lo.Must0(tx.Commit())
	lo.Must0(sent.Wait(ctx))
	// Output: event 1 is tea
}
