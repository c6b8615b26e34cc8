// Package durable stores the events of durable hooks, and feeds them to projections and consumers.
package durable

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/protect"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/kernel"
)

// PageSize is how many events a listener reads at once, and so the most that a crash makes a consumer repeat.
const PageSize = 64

// ErrNoStore is for the use of a store in an app that has none.
var ErrNoStore = errors.New("the app has no event store; add sqlite.Module() to fx.New")

// Log is an app's store, and its listeners in this process.
type Log struct {
	store  store.Store
	cfg    Config
	log    *slog.Logger
	holder string // starts the Holder of this process's leases

	mu          sync.Mutex               // guards all below
	projections map[string][]*Projection // by stream; copied on write
	cursors     chan struct{}            // closed when this process frees or moves a cursor
}

// New returns the log over s.
func New(s store.Store, cfg Config, log *slog.Logger) *Log {
	return &Log{store: s, cfg: cfg, log: log, holder: thisProcess(), projections: map[string][]*Projection{}, cursors: make(chan struct{})}
}

// Store returns the store.
func (l *Log) Store() store.Store { return l.store }

// NewEvent returns an event of this moment, with a new ID.
func NewEvent(version int, payload []byte) store.Event {
	return store.Event{ID: rand.Text(), Time: time.Now(), Version: version, Payload: payload}
}

// Behind reports whether a listener has an event to handle, and is not stuck.
func (l *Log) Behind(ctx context.Context, li *Listener) (bool, error) {
	last, err := l.Last(ctx, li.Stream)
	if err != nil {
		return false, err
	} else if li.Step.Type == "projection" {
		return slices.ContainsFunc(l.projectionsOf(li.Stream), func(p *Projection) bool {
			now := p.progress()
			return now.position < last && !now.stuck
		}), nil
	}
	c, err := ReadCursor(ctx, l.store, li.Stream, li.Name)
	return c.Position < last && (c.Attempts == 0 || li.MaxAttempts > 0), err
}

// Settle waits until the projections in this process have seen the event seq, so that the emitter
// reads its own write. A listener doesn't wait: it could be waiting for itself.
func (l *Log) Settle(ctx context.Context, stream string, seq uint64) {
	projections := l.projectionsOf(stream)
	if len(projections) == 0 || ctx.Value(listening{}) != nil || source.Depth(listen) > 0 {
		return
	}
	for _, p := range projections {
		p.await(ctx, seq)
	}
}

func (l *Log) projectionsOf(stream string) []*Projection {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.projections[stream]
}

func (l *Log) track(p *Projection) (untrack func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.projections[p.Stream] = append(slices.Clip(l.projections[p.Stream]), p)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		rest := slices.DeleteFunc(slices.Clone(l.projections[p.Stream]), func(q *Projection) bool { return p == q })
		l.projections[p.Stream] = rest
		if len(rest) == 0 {
			delete(l.projections, p.Stream)
		}
	}
}

// Listener is what a projection and a consumer share.
type Listener struct {
	Stream, Name string
	Owner        *kernel.Owner
	Step         kernel.Step
	Traced       func() bool
	Handle       func(context.Context, store.Event) error
	Options
}

// Options is what a listener may be registered with.
type Options struct {
	// These are for a consumer. Key is nil unless there are lanes.
	MaxAttempts, Lanes int
	Key                func(store.Event) (string, error)
	// Snapshot is for a projection.
	Snapshot *Snapshot
}

type listening struct{}

// errLeaving ends a listener whose plugin is being unloaded.
var errLeaving = errors.New("the plugin is leaving")

//go:noinline
func listen(ctx context.Context, li *Listener, e store.Event) error {
	return protect.Call(func() error { return li.Handle(context.WithValue(ctx, listening{}, true), e) })
}

// deliver runs the handler as work inside its plugin, which an unload waits for.
func (li *Listener) deliver(ctx context.Context, e store.Event) error {
	return li.do(Continue(ctx, e), li.Traced(), func(ctx context.Context) error { return listen(ctx, li, e) })
}

// call runs a function that an option gave, as work inside the plugin.
func (li *Listener) call(ctx context.Context, fn func() error) error {
	return li.do(ctx, false, func(context.Context) error { return fn() })
}

func (li *Listener) do(ctx context.Context, traced bool, fn func(context.Context) error) error {
	if li.Step.Type == "projection" { // the requests that are draining still read it
		return li.Owner.Assist(ctx, li.Step, traced, fn)
	}
	return li.Owner.Do(ctx, li.Step, traced, fn)
}

func (li *Listener) String() string {
	return fmt.Sprintf("%v: %s %s on hook %q (%s)", li.Owner, li.Step.Type, li.Name, li.Stream, li.Step.At)
}

// backoff returns the pause after a number of failures in a row.
func (l *Log) backoff(failures int) time.Duration {
	pause := l.cfg.RetryMin
	for ; failures > 1 && pause < l.cfg.RetryMax; failures-- {
		pause *= 2
	}
	return min(pause, l.cfg.RetryMax)
}

// Sleep waits for d, or until wake closes, and reports whether ctx is still good.
func Sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// next returns the events after a position, and waits if there are none.
func (l *Log) next(ctx context.Context, stream string, after uint64) ([]store.Event, error) {
	for seen, waited := after, false; ; waited = true {
		events, err := l.store.Read(ctx, stream, after, PageSize)
		if err != nil || len(events) > 0 {
			return events, err
		}
		if waited { // for events that have all been trimmed
			seen, err = l.Last(ctx, stream)
			if err != nil {
				return nil, err
			}
			events, err = l.store.Read(ctx, stream, after, PageSize)
			if err != nil || len(events) > 0 {
				return events, err
			}
		}
		if err := l.store.Wait(ctx, stream, seen); err != nil {
			return nil, err
		}
	}
}

// Last returns the number of a stream's last event.
func (l *Log) Last(ctx context.Context, stream string) (uint64, error) {
	return Last(ctx, l.store, stream)
}
