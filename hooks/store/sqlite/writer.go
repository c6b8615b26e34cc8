package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"runtime"

	"github.com/tenonfx/tenon/hooks/store"
)

// A batch is bounded so that it holds the file's one write lock only briefly.
const (
	batchJobs  = 512
	batchBytes = 4 << 20
)

// writer makes every change. Those that arrive during one commit share the next, and its fsync.
// But for jobs, its fields belong to the goroutine in run. Its statements take no caller's
// context: to interrupt one would roll back the others' work.
type writer struct {
	jobs       chan *job
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	heads      map[string]*head // of the streams that this transaction changes
}

type job struct {
	ctx   context.Context
	bytes int
	// apply may run again after a rollback. ErrConflict fails this job alone, and must come
	// before it has changed anything.
	apply  func() (uint64, error)
	result uint64
	err    error
	done   chan struct{}
}

func newWriter(ctx context.Context, pool *sql.DB) (*writer, error) {
	conn, err := pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := conn.ExecContext(ctx, "PRAGMA busy_timeout = 0"); err != nil { // whileBusy does the waiting
		_ = conn.Close()
		return nil, err
	}
	return &writer{jobs: make(chan *job), conn: conn, statements: map[string]*sql.Stmt{}, heads: map[string]*head{}}, nil
}

// do runs apply in a transaction, and returns its result once that is on disk.
func (w *writer) do(ctx context.Context, bytes int, apply func() (uint64, error)) (uint64, error) {
	j := &job{ctx: ctx, bytes: bytes, apply: apply, done: make(chan struct{})}
	select {
	case w.jobs <- j:
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	select {
	case <-j.done:
		return j.result, j.err
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func (w *writer) run() {
	for first := range w.jobs {
		w.settle(w.gather(first))
	}
}

func (w *writer) gather(first *job) []*job {
	batch, bytes := []*job{first}, first.bytes
	for len(batch) < batchJobs && bytes < batchBytes {
		next := w.waiting()
		if next == nil {
			runtime.Gosched() // those whom the last commit released may be about to ask again
			if next = w.waiting(); next == nil {
				break
			}
		}
		batch, bytes = append(batch, next), bytes+next.bytes
	}
	return batch
}

func (w *writer) waiting() *job {
	select {
	case j := <-w.jobs:
		return j
	default:
		return nil
	}
}

func (w *writer) settle(batch []*job) {
	err := w.commit(batch)
	// One large event or one damaged stream must not fail those that happen to share its batch.
	if kind := classify(err); len(batch) > 1 && (errors.Is(kind, store.ErrFull) || errors.Is(kind, store.ErrDamaged)) {
		for _, j := range batch {
			w.settle([]*job{j})
		}
		return
	}
	for _, j := range batch {
		if err != nil {
			j.result, j.err = 0, err
		}
		close(j.done)
	}
}

func (w *writer) commit(batch []*job) (err error) {
	if err := whileBusy(func() error { return abandoned(batch) }, func() error { return w.exec("BEGIN IMMEDIATE") }); err != nil {
		return err
	}
	defer func() {
		clear(w.heads)
		if err != nil {
			_ = w.exec("ROLLBACK") // after some errors, SQLite has already done so
		}
	}()
	for _, j := range batch {
		if j.result, j.err = j.apply(); j.err != nil && !errors.Is(j.err, store.ErrConflict) {
			return j.err
		}
	}
	if err := w.saveHeads(); err != nil {
		return err
	}
	return w.exec("COMMIT")
}

// abandoned returns an error if nobody waits for the batch any more.
func abandoned(batch []*job) error {
	for _, j := range batch {
		if j.ctx.Err() == nil {
			return nil
		}
	}
	return batch[0].ctx.Err()
}

func (w *writer) prepared(query string) (stmt *sql.Stmt, err error) {
	if stmt = w.statements[query]; stmt == nil {
		if stmt, err = w.conn.PrepareContext(context.Background(), query); err == nil {
			w.statements[query] = stmt
		}
	}
	return stmt, err
}

func (w *writer) exec(query string, args ...any) error {
	stmt, err := w.prepared(query)
	if err == nil {
		_, err = stmt.Exec(args...)
	}
	return err
}

func (w *writer) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	stmt, err := w.prepared(query)
	if err != nil {
		return nil, err
	}
	return stmt.QueryContext(ctx, args...)
}

func (w *writer) close() (err error) {
	for _, stmt := range w.statements {
		err = errors.Join(err, stmt.Close())
	}
	return errors.Join(err, w.conn.Close())
}
