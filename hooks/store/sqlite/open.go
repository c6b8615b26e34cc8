package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
)

// connections is one for the writer, one for the poller, and four for reads.
const connections = 6

// Option changes how [Open] works.
type Option func(*options)

type options struct{ mustExist bool }

// MustExist makes [Open] create nothing. If there is no store, its error wraps [fs.ErrNotExist].
func MustExist() Option { return func(o *options) { o.mustExist = true } }

type database struct {
	path    string
	pool    *sql.DB
	writer  *writer
	watcher *watcher

	mu      sync.Mutex    // orders the start of a call against Close
	closing chan struct{} // closed when Close begins
	calls   sync.WaitGroup
	workers sync.WaitGroup
	close   func() error
}

var _ durable.Bundled = (*database)(nil)

// Open opens the store in a file. It creates the file and its folder if need be, for this user
// alone. It refuses, and leaves as it is, another program's database or that of a newer release.
func Open(ctx context.Context, path string, opts ...Option) (store.Store, error) {
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	if path == "" {
		return nil, errors.New("open the event store: its path is empty")
	}
	d := &database{path: path, closing: make(chan struct{})}
	if err := d.open(ctx, o); err != nil {
		return nil, d.explain("open", err)
	}
	return d, nil
}

func (d *database) open(ctx context.Context, o options) error {
	path, err := filepath.Abs(d.path)
	if err != nil {
		return err
	} else if err := ensureFile(path, o); err != nil {
		return err
	}
	if d.pool, err = sql.Open("sqlite", dataSource(path)); err != nil {
		return err
	}
	d.pool.SetMaxOpenConns(connections)
	d.pool.SetMaxIdleConns(connections)

	err = whileBusy(ctx.Err, func() error { return ensureSchema(ctx, d.pool, o) })
	if err == nil {
		d.writer, err = newWriter(ctx, d.pool)
	}
	if err != nil {
		return errors.Join(err, d.pool.Close())
	}
	d.watcher = newWatcher(d.pool)
	d.workers.Go(d.writer.run)
	d.workers.Go(func() { d.watcher.run(d.closing) })
	d.close = sync.OnceValue(d.shutDown)
	return nil
}

// dataSource is a URI, the one form in which a path may have any character.
func dataSource(path string) string {
	settings := url.Values{"mode": {"rw"}, "_error_rc": {"1"}, "_txlock": {"immediate"}, "_pragma": {
		"busy_timeout(5000)",
		"synchronous(FULL)",
		"fullfsync(ON)", // on macOS, a plain fsync stops at the drive's cache
		"cell_size_check(ON)",
		"journal_size_limit(16777216)",
	}}
	u := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: settings.Encode()}
	return u.String()
}

// ensureFile creates the file because SQLite would let everyone read it. Its -wal and -shm files
// take the same mode.
func ensureFile(path string, o options) error {
	info, err := os.Stat(path)
	switch {
	case err == nil && !info.Mode().IsRegular():
		return errors.New("it is not a file; name one, such as events.db")
	case err == nil && info.Size() == 1: // SQLite takes that for empty, and would overwrite it
		return damaged("it is not a database")
	case !errors.Is(err, fs.ErrNotExist):
		return err
	case o.mustExist:
		return fs.ErrNotExist
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// Closing a file drops all of this process's locks on it, even those of another store that has
	// just opened it. So it is closed under another name first, where the file system has links.
	f, err := os.CreateTemp(filepath.Dir(path), ".events-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err = f.Close(); err == nil && os.Link(f.Name(), path) != nil {
		if f, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			err = f.Close()
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// call runs one method of the store: Close waits for it, and its error says what and where.
func (d *database) call(ctx context.Context, what string, do func() error) error {
	err := d.enter()
	if err == nil {
		defer d.calls.Done()
		if err = ctx.Err(); err == nil {
			err = do()
		}
	}
	if ctx.Err() != nil && interrupted(err) {
		err = ctx.Err()
	}
	return d.explain(what, err)
}

func (d *database) enter() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	select {
	case <-d.closing:
		return store.ErrClosed
	default:
		d.calls.Add(1)
		return nil
	}
}

func (d *database) explain(what string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("event store %s: %s: %w", d.path, what, classify(err))
}

func (d *database) Close() error { return d.close() }

func (d *database) shutDown() error {
	d.mu.Lock()
	close(d.closing)
	d.mu.Unlock()
	d.calls.Wait()
	close(d.writer.jobs)
	d.workers.Wait()
	return d.explain("close", errors.Join(d.writer.close(), d.pool.Close()))
}
