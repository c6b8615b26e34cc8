package sqlite

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tenonfx/tenon/hooks/store"
	tu "github.com/tenonfx/tenon/internal/testutil"
)

func openDatabase(t *testing.T) *database {
	t.Helper()
	s, err := Open(t.Context(), filepath.Join(t.TempDir(), "events.db"))
	tu.OK(t, err)
	t.Cleanup(func() { tu.OK(t, s.Close()) })
	return s.(*database)
}

// pragma runs on the writer's connection, which is idle between a test's calls.
func pragma(t *testing.T, d *database, text string) (value string) {
	t.Helper()
	tu.OK(t, d.writer.conn.QueryRowContext(t.Context(), "PRAGMA "+text).Scan(&value))
	return value
}

func TestCommitsAreSynced(t *testing.T) {
	d := openDatabase(t)
	tu.Equal(t, pragma(t, d, "journal_mode"), "wal")
	tu.Equal(t, pragma(t, d, "synchronous"), "2")
}

func TestWaitingJobsShareATransaction(t *testing.T) {
	d := openDatabase(t)
	w, err := newWriter(t.Context(), d.pool)
	tu.OK(t, err)
	defer w.close()
	const n = 64
	w.jobs = make(chan *job, n)
	for range n {
		w.jobs <- &job{ctx: t.Context(), done: make(chan struct{}), apply: func() (uint64, error) {
			committed, err := readHead(t.Context(), d.pool, "a")
			tu.OK(t, err)
			tu.Equal(t, committed.last, 0)
			return w.append("a", row{store.Event{Payload: []byte("x")}, "2026-01-01T00:00:00Z"})
		}}
	}
	close(w.jobs)
	w.run()
	events, err := d.Read(t.Context(), "a", 0, n+1)
	tu.OK(t, err)
	tu.Equal(t, len(events), n)
}

func TestAFullDatabaseFailsOnlyWhatDoesNotFit(t *testing.T) {
	d := openDatabase(t)
	pragma(t, d, "max_page_count = 20")
	var batch []*job
	for _, size := range []int{1, store.MaxPayload, 2} {
		batch = append(batch, &job{ctx: t.Context(), done: make(chan struct{}), apply: func() (uint64, error) {
			return d.writer.append("a", row{store.Event{Payload: make([]byte, size)}, "2026-01-01T00:00:00Z"})
		}})
	}
	d.writer.settle(batch)
	tu.OK(t, errors.Join(batch[0].err, batch[2].err))
	tu.Equal(t, []uint64{batch[0].result, batch[1].result, batch[2].result}, []uint64{1, 0, 2})

	large := store.Event{Payload: []byte(strings.Repeat("x", store.MaxPayload))}
	tu.Fails(t, tu.Err(d.Append(t.Context(), "a", large)), store.ErrFull, d.path, `append to "a"`, "make room")
	pragma(t, d, "max_page_count = 1000")
	seq, err := d.Append(t.Context(), "a", large)
	tu.OK(t, err)
	tu.Equal(t, seq, 3)
}
