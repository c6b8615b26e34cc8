package bench

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/fx"
	_ "modernc.org/sqlite"

	"github.com/tenonfx/tenon/config"
	"github.com/tenonfx/tenon/hooks"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
)

type sale struct {
	ID   int64
	Item string
}

// emitters makes b.N calls from 64 goroutines.
func emitters(b *testing.B, emit func(sale) error) {
	var next atomic.Int64
	var all sync.WaitGroup
	b.ResetTimer()
	for range 64 {
		all.Go(func() {
			for id := next.Add(1); id <= int64(b.N); id = next.Add(1) {
				if err := emit(sale{id, "a pot of tea"}); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	all.Wait()
	b.StopTimer()
}

// Both sides have the same driver, a write-ahead log, and an fsync for each commit.
func BenchmarkDurable(b *testing.B) {
	ctx := context.Background()
	b.Run("txeach", func(b *testing.B) {
		db, err := sql.Open("sqlite", filepath.Join(b.TempDir(), "events.db")+"?_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)")
		must(b, err)
		defer db.Close()
		db.SetMaxOpenConns(1) // so that writers queue, and don't poll for SQLite's lock
		_, err = db.Exec("CREATE TABLE events (seq INTEGER PRIMARY KEY, id TEXT, time TEXT, payload BLOB)")
		must(b, err)
		insert, err := db.Prepare("INSERT INTO events (id, time, payload) VALUES (?, ?, ?)")
		must(b, err)
		defer insert.Close()
		emitters(b, func(s sale) error {
			payload, err := json.Marshal(s)
			if err == nil {
				_, err = insert.Exec(rand.Text(), time.Now().Format(time.RFC3339Nano), payload)
			}
			return err
		})
		var stored int
		must(b, db.QueryRow("SELECT count(*) FROM events").Scan(&stored))
		want(b, "events", stored, b.N)
	})
	b.Run("tenon", func(b *testing.B) {
		const sold hooks.Hook[sale] = "sold"
		var list *hooks.List
		var cfg *config.Config
		start(b, sqlite.Module(), fx.Populate(&list, &cfg), fx.Invoke(func(list *hooks.List) { sold.Insert(list, hooks.Durable()) }))
		emitters(b, func(s sale) error { return sold.Emit(ctx, list, s) })
		s, err := sqlite.Open(ctx, filepath.Join(cfg.RunDir(), "events.db"))
		must(b, err)
		defer s.Close()
		streams, err := s.Streams(ctx)
		must(b, err)
		want(b, "events", streams[0].Last, uint64(b.N))
	})
}
