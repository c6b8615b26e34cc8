// Package elastic has a timeout that work which makes progress can put off.
package elastic

import (
	"context"
	"sync"
	"time"
)

type key struct{}

// timeout is no child of the standard library's kind, whose error could only be Canceled.
type timeout struct {
	context.Context // the parent
	done            chan struct{}

	mu       sync.Mutex // guards all below
	deadline time.Time
	timer    *time.Timer
	err      error
}

// WithTimeout is context.WithTimeout, but [Extend] can move its deadline.
func WithTimeout(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	t := &timeout{Context: parent, done: make(chan struct{}), deadline: time.Now().Add(d)}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.timer = time.AfterFunc(d, func() { t.end(context.DeadlineExceeded) })
	stop := context.AfterFunc(parent, func() { t.end(parent.Err()) })
	return t, func() {
		stop()
		t.end(context.Canceled)
	}
}

// Extend leaves at least d of the elastic timeout that ctx is within, if there is one.
func Extend(ctx context.Context, d time.Duration) {
	t, ok := ctx.Value(key{}).(*timeout)
	if !ok {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if later := time.Now().Add(d); t.err == nil && later.After(t.deadline) {
		t.deadline = later
		t.timer.Reset(d)
	}
}

func (t *timeout) end(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil {
		t.err = err
		t.timer.Stop()
		close(t.done)
	}
}

func (t *timeout) Done() <-chan struct{} { return t.done }

func (t *timeout) Deadline() (time.Time, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.deadline, true
}

func (t *timeout) Err() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

func (t *timeout) Value(k any) any {
	if k == (key{}) {
		return t
	}
	return t.Context.Value(k)
}
