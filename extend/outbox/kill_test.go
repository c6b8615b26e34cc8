package outbox_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/hooks"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/plugin"
)

// An order is life*lives + writer*writers + n.
const lives, writers = 1_000_000, 100_000

func TestMain(m *testing.M) {
	life, err := strconv.Atoi(os.Getenv("OUTBOX_TEST_LIFE"))
	if err != nil {
		os.Exit(m.Run())
	}
	d := database{outbox.Dialect(os.Getenv("OUTBOX_TEST_DIALECT")), os.Getenv("OUTBOX_TEST_SOURCE")}
	db := d.connect()
	fx.New(app.Module(), onDisk(os.Getenv("OUTBOX_TEST_DIR")), apptest.Set("http.listen", false), fx.Invoke(func(self *plugin.Instance, list *hooks.List) {
		placed.Insert(list, hooks.Durable())
		placed.Register(list, func(context.Context, int) error { return tu.Err(fmt.Println("relayed")) })
		box := lo.Must(outbox.New(self, list, db, d.dialect))
		for writer := range 3 {
			self.Go("write", func(ctx context.Context) error {
				for order := life*lives + writer*writers; ; order++ {
					tx := lo.Must(db.BeginTx(ctx, nil))
					lo.Must(tx.ExecContext(ctx, "INSERT INTO orders VALUES ($1)", order))
					sent := lo.Must(outbox.Emit(ctx, box, tx, placed, order))
					lo.Must0(lo.Ternary(order%5 == 4, tx.Rollback, tx.Commit)())
					if order%3 == 0 {
						lo.Must0(sent.Wait(ctx))
					}
				}
			})
		}
	})).Run()
}

func TestEachCommittedRowHasOneEventWhateverIsKilled(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		t.Parallel()
		dir, db, random := t.TempDir(), d.open(t), rand.New(rand.NewPCG(14, 14))
		tu.OK(t, tu.Err(db.ExecContext(t.Context(), "CREATE TABLE orders (id BIGINT PRIMARY KEY)")))
		for life := range 50 {
			tu.Killed(t, []string{
				"OUTBOX_TEST_LIFE=" + strconv.Itoa(life), "OUTBOX_TEST_DIR=" + dir, "OUTBOX_TEST_DIALECT=" + string(d.dialect), "OUTBOX_TEST_SOURCE=" + d.source,
			}, 1+random.IntN(30), time.Duration(random.IntN(5000))*time.Microsecond, nil)
		}

		s := start(t, d, onDisk(dir))
		s.place(-1)
		rows, err := db.QueryContext(t.Context(), "SELECT id FROM orders ORDER BY id")
		tu.OK(t, err)
		defer rows.Close()
		committed := []int{-1}
		for rows.Next() {
			committed = append(committed, 0)
			tu.OK(t, rows.Scan(&committed[len(committed)-1]))
		}
		tu.OK(t, rows.Err())
		t.Log(len(committed), "rows")
		// A stable sort by writer leaves each one's events as they are, which must be in order.
		events := s.projected()
		slices.SortStableFunc(events, func(a, b int) int { return (a+writers)/writers - (b+writers)/writers })
		tu.Equal(t, events, committed)
		tu.Equal(t, len(committed) > 200, true)
	})
}
