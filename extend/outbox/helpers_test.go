package outbox_test

import (
	"context"
	"database/sql"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/pgtest"
	"github.com/tenonfx/tenon/plugin"
)

const placed hooks.Hook[int] = "placed"

type database struct {
	dialect outbox.Dialect
	source  string
}

func sqliteIn(dir string) database {
	return database{outbox.SQLite, "file:" + filepath.ToSlash(dir) + "/app.db?_pragma=busy_timeout(20000)&_pragma=journal_mode(wal)&_txlock=immediate"}
}

func eachDatabase(t *testing.T, test func(*testing.T, database)) {
	t.Run("sqlite", func(t *testing.T) { test(t, sqliteIn(t.TempDir())) })
	t.Run("postgres", func(t *testing.T) { test(t, database{outbox.Postgres, pgtest.Start(t)}) })
}

func (d database) connect() *sql.DB {
	return lo.Must(sql.Open(lo.Ternary(d.dialect == outbox.SQLite, "sqlite", "pgx"), d.source))
}

func (d database) open(t testing.TB) *sql.DB {
	db := d.connect()
	t.Cleanup(func() { tu.OK(t, db.Close()) })
	return db
}

// shop is an app whose plugin "orders" owns the hook and an outbox, and whose main projects it.
type shop struct {
	*apptest.App
	t    testing.TB
	db   *sql.DB
	list *hooks.List
	box  atomic.Pointer[outbox.Outbox]

	mu   sync.Mutex
	seen []int
}

func start(t testing.TB, d database, opts ...fx.Option) *shop {
	s := &shop{t: t, db: d.open(t)}
	s.App = apptest.Start(t, app.LogHandler(slog.DiscardHandler), tu.Plugin("orders", fx.Invoke(func(self *plugin.Instance, list *hooks.List) error {
		placed.Insert(list, hooks.Durable())
		box, err := outbox.New(self, list, s.db, d.dialect)
		s.list = list
		s.box.Store(box)
		return err
	})), fx.Options(opts...), fx.Invoke(func(list *hooks.List) {
		placed.Project(list, func(_ context.Context, e hooks.Event[int]) error {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.seen = append(s.seen, e.Payload)
			return nil
		})
	}))
	return s
}

func (s *shop) projected() []int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.seen)
}

// begin returns an open transaction that has emitted the numbers, and its last event.
func (s *shop) begin(numbers ...int) (tx *sql.Tx, sent outbox.Sent) {
	s.t.Helper()
	tx, err := s.db.BeginTx(s.t.Context(), nil)
	tu.OK(s.t, err)
	for _, n := range numbers {
		sent, err = outbox.Emit(s.t.Context(), s.box.Load(), tx, placed, n)
		tu.OK(s.t, err)
	}
	return tx, sent
}

func (s *shop) place(numbers ...int) {
	s.t.Helper()
	tx, sent := s.begin(numbers...)
	tu.OK(s.t, tx.Commit())
	tu.OK(s.t, sent.Wait(s.t.Context()))
}

func onDisk(dir string) fx.Option {
	return fx.Options(sqlite.Module(), apptest.Set("host.runDir", dir), apptest.Set("journal.file", false))
}
