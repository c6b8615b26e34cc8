package sqlite

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

const pollEvery = 20 * time.Millisecond

// watcher ends the Waits. This store's appends tell it at once. For those of others it polls,
// but only while someone waits.
type watcher struct {
	mu      sync.Mutex // guards waiters
	waiters map[*waiter]struct{}
	needed  chan struct{}

	// These belong to the goroutine in run.
	pool    *sql.DB
	conn    *sql.Conn // a data version means something only on the connection that gave it
	version int64
}

type waiter struct {
	stream string
	after  uint64
	done   chan error
}

func newWatcher(pool *sql.DB) *watcher {
	return &watcher{pool: pool, waiters: map[*waiter]struct{}{}, needed: make(chan struct{}, 1), version: -1}
}

func (d *database) Wait(ctx context.Context, stream string, after uint64) error {
	return d.call(ctx, fmt.Sprintf("wait on %q", stream), func() error {
		// Join first and look second, so that no append falls between the two.
		me := &waiter{stream: stream, after: after, done: make(chan error, 1)}
		d.watcher.join(me)
		defer d.watcher.leave(me)
		if h, err := readHead(ctx, d.pool, stream); err != nil || h.last > after {
			return err
		}
		select {
		case err := <-me.done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-d.closing:
			return store.ErrClosed
		}
	})
}

func (w *watcher) join(me *waiter) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.waiters[me] = struct{}{}
	select {
	case w.needed <- struct{}{}:
	default:
	}
}

func (w *watcher) leave(me *waiter) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.waiters, me)
}

func (w *watcher) end(err error, which func(*waiter) bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for one := range w.waiters {
		if which(one) {
			one.done <- err
			delete(w.waiters, one)
		}
	}
}

func (w *watcher) reached(stream string, seq uint64) {
	w.end(nil, func(one *waiter) bool { return one.stream == stream && one.after < seq })
}

func (w *watcher) awaited() map[string]bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	streams := map[string]bool{}
	for one := range w.waiters {
		streams[one.stream] = true
	}
	return streams
}

func (w *watcher) idle() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.waiters) == 0
}

func (w *watcher) run(closing <-chan struct{}) {
	defer w.disconnect()
	for {
		if w.idle() {
			select {
			case <-w.needed:
			case <-closing:
				return
			}
		}
		select {
		case <-time.After(pollEvery):
		case <-closing:
			return
		}
		if err := w.poll(context.Background()); err != nil {
			w.disconnect()
			w.end(err, func(*waiter) bool { return true })
		}
	}
}

// poll reads no table unless there has been a commit since it last did.
func (w *watcher) poll(ctx context.Context) (err error) {
	if w.conn == nil {
		if w.conn, err = w.pool.Conn(ctx); err != nil {
			return err
		}
	}
	before := w.version
	if err := w.conn.QueryRowContext(ctx, "PRAGMA data_version").Scan(&w.version); err != nil || w.version == before {
		return err
	}
	for stream := range w.awaited() {
		if h, err := readHead(ctx, w.conn, stream); err != nil {
			w.end(err, func(one *waiter) bool { return one.stream == stream })
		} else {
			w.reached(stream, h.last)
		}
	}
	return nil
}

func (w *watcher) disconnect() {
	if w.conn != nil {
		_ = w.conn.Close() // only hands it back to the pool
	}
	w.conn, w.version = nil, -1
}
