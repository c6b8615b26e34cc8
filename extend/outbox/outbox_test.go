package outbox_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/samber/lo"
	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/extend/observe"
	"github.com/tenonfx/tenon/extend/outbox"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/hooktest"
	"github.com/tenonfx/tenon/hooks/store/nats"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	tu "github.com/tenonfx/tenon/internal/testutil"
	"github.com/tenonfx/tenon/internal/testutil/natstest"
	"github.com/tenonfx/tenon/internal/testutil/pgtest"
	"github.com/tenonfx/tenon/plugin"
)

func TestWhatCommitsIsStoredInOrderAndNothingElse(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		var handled tu.Notes
		s := start(t, d, tu.Plugin("mail orders", fx.Invoke(func(list *hooks.List) {
			placed.Register(list, func(_ context.Context, n int) error {
				handled.Add(fmt.Sprint(n))
				return errors.New("which stops nothing")
			})
		})))
		tx, sent := s.begin(-1)
		tu.Fails(t, sent.Wait(t.Context()), outbox.ErrOpen)
		tu.OK(t, tx.Rollback())
		tu.OK(t, sent.Wait(t.Context()))

		s.place(lo.Range(1200)...)
		tu.Equal(t, s.projected(), lo.Range(1200))
		tu.Changed(t)(s.Host.Reload(t.Context(), "orders"))
		s.place(1200)
		tu.Equal(t, s.projected(), lo.Range(1201))
		tu.Eventually(t, "the handler has the last", func() bool { return handled.Has("1200") })
		tu.Equal(t, handled.Take(), lo.Times(1201, strconv.Itoa))
		tu.Equal(t, lo.Must(s.box.Load().Backlog(t.Context())), outbox.Backlog{})
	})
}

func TestATransactionMayCommitAfterALaterOne(t *testing.T) {
	d := database{outbox.Postgres, pgtest.Start(t)}
	s := start(t, d)
	early, sent := s.begin(1)

	pool, err := pgxpool.New(t.Context(), d.source)
	tu.OK(t, err)
	defer pool.Close()
	late, err := pool.Begin(t.Context())
	tu.OK(t, err)
	second, err := outbox.Emit(t.Context(), s.box.Load(), outbox.Pgx(late), placed, 2)
	tu.OK(t, err)
	tu.Fails(t, second.Wait(t.Context()), outbox.ErrOpen)
	tu.OK(t, errors.Join(late.Commit(t.Context()), second.Wait(t.Context())))
	tu.Equal(t, s.projected(), []int{2})

	tu.OK(t, errors.Join(early.Commit(), sent.Wait(t.Context())))
	tu.Equal(t, s.projected(), []int{2, 1})
}

func TestMachinesShareATableAndRowsWaitForTheStore(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		server := natstest.Start(t)
		link := natstest.NewLink(t).To(server)
		remote := fx.Options(nats.Module(), apptest.Set("nats.url", link.URL()), apptest.Set("events.lease", "2s"), apptest.Set("events.retryMax", "100ms"))
		a, b := start(t, d, remote, observe.Plugin), start(t, d, remote)
		for n := range 10 {
			s := lo.Ternary(n%2 == 0, a, b)
			s.place(n)
			tu.Equal(t, s.projected(), lo.Range(n+1))
		}

		link.To(nil)
		tx, sent := a.begin(10, 11)
		tu.OK(t, tx.Commit())
		brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		tu.Fails(t, sent.Wait(brief), context.DeadlineExceeded)
		waiting := regexp.MustCompile(`(?m)^tenon_outbox_backlog_events\{.*table="tenon_outbox"\} 2$`)
		// A scrape leaves out a table that it could not read.
		tu.Eventually(t, "the metrics show two events", func() bool { return waiting.MatchString(a.Get("/metrics").Body) })

		link.To(server)
		tu.OK(t, a.Stop())
		tu.Eventually(t, "the other machine has them", func() bool { return len(b.projected()) >= 12 })
		tu.Equal(t, b.projected(), lo.Range(12))
	})
}

func TestRetentionAndDirectEmitsGoOnBesideARelay(t *testing.T) {
	dir := t.TempDir()
	s := start(t, sqliteIn(dir), onDisk(dir), apptest.Set("events.retention.placed.maxEvents", 1), apptest.Set("events.trimEvery", "1ms"))
	w := hooktest.Watch(t, s.Hooks)
	for n := 0; n < 40; n += 2 {
		s.place(n)
		tu.OK(t, hooktest.Emit(w, placed, n+1))
	}
	tu.Equal(t, s.projected(), lo.Range(40))
	events, err := sqlite.Open(t.Context(), filepath.Join(dir, "events.db"))
	tu.OK(t, err)
	defer events.Close()
	tu.Eventually(t, "the relay lets the old events go", func() bool { return len(lo.Must(events.Read(t.Context(), "placed", 0, 100))) == 1 })
}

func TestTheVersion1TableOpens(t *testing.T) {
	d := sqliteIn(t.TempDir())
	_, err := d.open(t).ExecContext(t.Context(), string(lo.Must(os.ReadFile("testdata/v1.sql"))))
	tu.OK(t, err)
	s := start(t, d)
	s.place(3)
	tu.Equal(t, s.projected(), []int{1, 2, 3})
}

func TestMistakes(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		db := d.open(t)
		open := func(db *sql.DB, dialect outbox.Dialect, opts ...outbox.Option) error {
			return tu.Err(apptest.Try(t, fx.Invoke(func(self *plugin.Instance, list *hooks.List) error {
				return tu.Err(outbox.New(self, list, db, dialect, opts...))
			})))
		}
		tu.Fails(t, open(nil, d.dialect), nil, "is nil")
		tu.Fails(t, open(db, "mysql"), nil, `must be "sqlite" or "postgres"`)
		tu.Fails(t, open(db, lo.Ternary(d.dialect == outbox.SQLite, outbox.Postgres, outbox.SQLite)), nil, "is the dialect really")
		tu.Fails(t, open(db, d.dialect, outbox.Table("a; DROP TABLE b")), nil, "small letters")
		tu.Fails(t, open(database{outbox.SQLite, filepath.Join(t.TempDir(), "x")}.open(t), outbox.SQLite), nil, "no busy_timeout")

		mine := []outbox.Option{outbox.Table("mine"), outbox.Migrated()}
		tu.Fails(t, open(db, d.dialect, mine...), nil, "tenon outbox ddl")
		tu.OK(t, tu.Err(db.ExecContext(t.Context(), lo.Must(outbox.DDL(d.dialect, mine...)))))
		tu.OK(t, open(db, d.dialect, mine...))
		tu.OK(t, tu.Err(db.ExecContext(t.Context(), "UPDATE mine_info SET version = 2")))
		tu.Fails(t, open(db, d.dialect, mine...), nil, "upgrade Tenon")

		s := start(t, d, fx.Invoke(func(list *hooks.List) { hooks.Define[int]("mains").Insert(list, hooks.Durable()) }))
		tx, _ := s.begin()
		defer func() { tu.OK(t, tx.Rollback()) }()
		tu.Fails(t, tu.Err(outbox.Emit(t.Context(), s.box.Load(), tx, hooks.Define[int]("mains"), 1)), hooks.ErrNotOwner)
		tu.Fails(t, tu.Err(outbox.Emit(t.Context(), s.box.Load(), tx, hooks.Define[string]("placed"), "")), hooks.ErrPayload)
		tu.Fails(t, tu.Err(outbox.Emit(t.Context(), s.box.Load(), (*sql.Tx)(nil), placed, 1)), nil, "is nil")
	})
}

// BenchmarkRelay times events from a committed table to a projection, beside emits that each have a commit.
func BenchmarkRelay(b *testing.B) {
	const events = 2048
	for name, round := range map[string]func(*testing.B, *shop){
		"relay": func(b *testing.B, s *shop) {
			b.StopTimer()
			tx, sent := s.begin(lo.Range(events)...)
			b.StartTimer()
			tu.OK(b, errors.Join(tx.Commit(), sent.Wait(b.Context())))
		},
		"one commit each": func(b *testing.B, s *shop) {
			for n := range events {
				tu.OK(b, placed.Emit(b.Context(), s.list, n))
			}
		},
	} {
		b.Run(name, func(b *testing.B) {
			dir := b.TempDir()
			s := start(b, sqliteIn(dir), onDisk(dir))
			for b.Loop() {
				round(b, s)
			}
			tu.Equal(b, len(s.projected()), b.N*events)
			b.ReportMetric(float64(b.N*events)/b.Elapsed().Seconds(), "events/s")
		})
	}
}
