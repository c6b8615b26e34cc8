package sqlite_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/fx"

	"github.com/tenonfx/tenon/app"
	"github.com/tenonfx/tenon/app/apptest"
	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/hooks/store/sqlite"
	"github.com/tenonfx/tenon/hooks/store/storetest"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "events.db") }

func open(t testing.TB, path string) store.Store {
	t.Helper()
	s, err := sqlite.Open(t.Context(), path)
	tu.OK(t, err)
	t.Cleanup(func() { tu.OK(t, s.Close()) })
	return s
}

// raw opens the file as another program would.
func raw(t *testing.T, path, statements string) *sql.DB {
	t.Helper()
	db, err := sql.Open("sqlite", path)
	tu.OK(t, err)
	t.Cleanup(func() { tu.OK(t, db.Close()) })
	tu.OK(t, tu.Err(db.Exec(statements)))
	return db
}

func add(ctx context.Context, s store.Store, stream, payload string) error {
	return tu.Err(s.Append(ctx, stream, store.Event{ID: "id", Time: time.Now(), Version: 1, Payload: []byte(payload)}))
}

func readAll(ctx context.Context, s store.Store, stream string) (all []store.Event, _ error) {
	for after := uint64(0); ; after = all[len(all)-1].Seq {
		events, err := s.Read(ctx, stream, after, 100)
		if len(events) == 0 {
			return all, err
		}
		all = append(all, events...)
	}
}

// payloads returns those of stream "a".
func payloads(t *testing.T, s store.Store) (all []string) {
	t.Helper()
	events, err := readAll(t.Context(), s, "a")
	tu.OK(t, err)
	for _, e := range events {
		all = append(all, string(e.Payload))
	}
	return all
}

func contents(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	tu.OK(t, err)
	return string(data)
}

// flood appends n events from several goroutines.
func flood(t testing.TB, s store.Store, emitters, n int) {
	var wg sync.WaitGroup
	var sent atomic.Int64
	for range emitters {
		wg.Go(func() {
			for sent.Add(1) <= int64(n) {
				if err := add(t.Context(), s, "a", `{"item":"tea","count":1}`); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return open(t, newPath(t)) })
}

func TestModuleTakesItsFileFromConfig(t *testing.T) {
	dir, absolute := filepath.Join(t.TempDir(), "run"), newPath(t)
	for file, want := range map[string]string{"sub/my.db": filepath.Join(dir, "sub", "my.db"), absolute: absolute} {
		apptest.Start(t, sqlite.Module(), apptest.Env("TENON_RUN_DIR", dir), apptest.Set("sqlite.file", file))
		tu.OK(t, tu.Err(os.Stat(want)))
	}
	a := fx.New(app.Module(), sqlite.Module(), apptest.Env("TENON_RUN_DIR", dir), apptest.Set("sqlite.file", ""))
	tu.Fails(t, a.Err(), nil, "sqlite.file is empty")
}

func TestOddPathsAndPrivateFiles(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has neither these names nor these modes")
	}
	for _, name := range []string{"a?mode=ro", "a#b", "100%", "%41", "a b", "file:x", ":memory:", "注文"} {
		t.Chdir(t.TempDir())
		s := open(t, filepath.Join(name, name))
		tu.OK(t, add(t.Context(), s, "a", "x"))
		modes := map[string]fs.FileMode{}
		tu.OK(t, filepath.Walk(".", func(path string, info fs.FileInfo, err error) error {
			if err == nil && path != "." {
				modes[path] = info.Mode().Perm()
			}
			return err
		}))
		file := name + "/" + name
		tu.Equal(t, modes, map[string]fs.FileMode{name: 0o700, file: 0o600, file + "-wal": 0o600, file + "-shm": 0o600})
	}
}

func TestRefusesAndLeavesAlone(t *testing.T) {
	for want, prepare := range map[string]func(path string){
		"another program's database": func(path string) { raw(t, path, "CREATE TABLE events (x)") },
		"not a Tenon event store":    func(path string) { raw(t, path, "PRAGMA application_id = 7") },
		"schema version 2, and this release reads version 1; upgrade": func(path string) {
			tu.WriteFile(t, path, contents(t, sample))
			tu.OK(t, raw(t, path, "PRAGMA user_version = 2").Close())
		},
		"file is not a database": func(path string) { tu.WriteFile(t, path, "my notes\n") },
		"it is not a database":   func(path string) { tu.WriteFile(t, path, "\n") },
	} {
		path := newPath(t)
		prepare(path)
		before := contents(t, path)
		tu.Fails(t, tu.Err(sqlite.Open(t.Context(), path)), nil, path, want)
		tu.Equal(t, contents(t, path), before)
		entries, err := os.ReadDir(filepath.Dir(path))
		tu.OK(t, err)
		tu.Equal(t, len(entries), 1)
	}
	tu.Fails(t, tu.Err(sqlite.Open(t.Context(), t.TempDir())), nil, "it is not a file")
	tu.Fails(t, tu.Err(sqlite.Open(t.Context(), "")), nil, "path is empty")
}

func TestMustExistCreatesNothing(t *testing.T) {
	dir := tu.Dir(t, map[string]string{"empty.db": ""})
	for _, name := range []string{"empty.db", "run/events.db"} {
		tu.Fails(t, tu.Err(sqlite.Open(t.Context(), filepath.Join(dir, name), sqlite.MustExist())), fs.ErrNotExist)
	}
	tu.Equal(t, contents(t, filepath.Join(dir, "empty.db")), "")
	tu.Fails(t, tu.Err(os.Stat(filepath.Join(dir, "run"))), fs.ErrNotExist)
}

func TestALockedFileHoldsUpOnlyWrites(t *testing.T) {
	path := newPath(t)
	s := open(t, path)
	tu.OK(t, add(t.Context(), s, "a", "before"))
	other := raw(t, path, "BEGIN IMMEDIATE")

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	tu.Fails(t, add(ctx, s, "b", "given up"), context.DeadlineExceeded)
	late := tu.Async(func() error { return add(t.Context(), s, "a", "after") })
	tu.Equal(t, payloads(t, open(t, path)), []string{"before"})
	tu.OK(t, tu.Err(other.Exec("COMMIT")))
	tu.OK(t, tu.Recv(t, late))
	tu.Equal(t, payloads(t, s), []string{"before", "after"})
}

func TestTrimTakesSeveralSteps(t *testing.T) {
	path := newPath(t)
	s := open(t, path)
	flood(t, s, 64, 2100)
	tu.OK(t, s.Trim(t.Context(), "a", 2098))
	var kept int
	tu.OK(t, raw(t, path, "SELECT 1").QueryRow("SELECT count(*) FROM events").Scan(&kept))
	tu.Equal(t, kept, 2)
	tu.Equal(t, len(payloads(t, s)), 2)
}

func TestCancelledCallsSayThatAndNothingElse(t *testing.T) {
	s := open(t, newPath(t))
	flood(t, s, 16, 100)
	for i := range 200 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i)*5*time.Microsecond)
		for _, err := range []error{tu.Err(s.Streams(ctx)), tu.Err(s.Read(ctx, "a", 0, 50)), s.Wait(ctx, "a", 0), add(ctx, s, "a", "x")} {
			if err != nil && !errors.Is(err, context.DeadlineExceeded) {
				t.Fatal(err)
			}
		}
		cancel()
	}
	tu.OK(t, tu.Err(readAll(t.Context(), s, "a")))
}

// With one emitter, each event has a commit of its own.
func BenchmarkAppend(b *testing.B) {
	for _, emitters := range []int{1, 64} {
		b.Run(fmt.Sprint("emitters=", emitters), func(b *testing.B) {
			s := open(b, newPath(b))
			b.ResetTimer()
			flood(b, s, emitters, b.N)
		})
	}
}
