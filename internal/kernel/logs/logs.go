// Package logs sends each log record to the app's handler and to those that plugins have added.
package logs

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenonfx/tenon/hooks/journal"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// Hub holds the handlers.
type Hub struct {
	base  atomic.Pointer[base]
	added atomic.Pointer[[]*added] // copied on write, under the kernel's lock
}

type base struct {
	slog.Handler
	debug bool
}

type added struct {
	slog.Handler
	owner *kernel.Owner
	debug bool

	mu    sync.Mutex // guards all below
	calls int
	idle  chan struct{} // set by the undo, and closed when calls is 0
}

// New returns a hub that logs to h.
func New(h slog.Handler) *Hub {
	hub := &Hub{}
	hub.added.Store(new([]*added))
	hub.SetBase(h)
	return hub
}

// SetBase replaces the app's handler.
func (hub *Hub) SetBase(h slog.Handler) { hub.base.Store(&base{h, wantsDebug(h)}) }

func wantsDebug(h slog.Handler) bool { return h.Enabled(context.Background(), slog.LevelDebug) }

// Debug reports whether a handler wanted the debug level when it was added. It runs no user code.
func (hub *Hub) Debug() bool {
	return hub.base.Load().debug || slices.ContainsFunc(*hub.added.Load(), func(a *added) bool { return a.debug })
}

// Handler returns the handler behind the logger of o.
func (hub *Hub) Handler(o *kernel.Owner) slog.Handler { return &fan{hub: hub, owner: o} }

// Add has h get every record, for as long as o is served. The undo waits for calls under way.
func (hub *Hub) Add(o *kernel.Owner, h slog.Handler, name, at string) *kernel.Effect {
	event := journal.Event{Type: "logHandler", Name: name, At: at}
	if h == nil {
		return o.Refuse(event, errors.New("the handler is nil"))
	}
	a := &added{Handler: Detach(h), owner: o, debug: wantsDebug(h)}
	return o.Add(kernel.Spec{
		Event: event,
		Attach: func(*kernel.Effect) error {
			hub.added.Store(new(append(slices.Clone(*hub.added.Load()), a)))
			return nil
		},
		Detach: func() {
			hub.added.Store(new(slices.DeleteFunc(slices.Clone(*hub.added.Load()), func(b *added) bool { return a == b })))
		},
		Undo: a.close,
	})
}

func (a *added) close(ctx context.Context) error {
	a.mu.Lock()
	a.idle = make(chan struct{})
	if a.calls == 0 {
		close(a.idle)
	}
	a.mu.Unlock()
	select {
	case <-a.idle:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// use calls fn unless the handler has been removed, or the record comes from the handler itself.
func (a *added) use(fn func() error) error {
	a.mu.Lock()
	if a.idle != nil {
		a.mu.Unlock()
		return nil
	}
	a.calls++
	busy := a.calls > 1
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.calls--
		if a.calls == 0 && a.idle != nil {
			close(a.idle)
		}
	}()
	if busy && source.Depth(deliver) > 0 {
		return nil
	}
	return deliver(fn)
}

//go:noinline
func deliver(fn func() error) error { return protect.Call(fn) }
