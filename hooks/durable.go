package hooks

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/base/source"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Durable has each emit of a hook stored as JSON, so that projections and consumers can read it
// later. Emit returns only once the event is on disk. The app needs a store: see package store.
//
// Payloads have version 1. To change their shape, add an upgrade: the first turns version 1 into 2,
// the next 2 into 3, and listeners see only the latest.
func Durable(upgrades ...func(old json.RawMessage) (json.RawMessage, error)) InsertOption {
	upgrades = slices.Clone(upgrades)
	return InsertOption{func(o *hooklist.Options) { o.Durable, o.Upgrades = true, upgrades }}
}

// Event is one stored emit of a durable hook.
type Event[T any] struct {
	// ID is unique, and the same on each delivery, so a handler can tell a repeat.
	ID string `json:"id"`
	// Seq counts the hook's events from 1.
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	// Version is the one that the payload was stored with, before any upgrade.
	Version int `json:"version"`
	Payload T   `json:"payload"`
}

// Project gives handler every event of a durable hook, once and in order: those stored so far
// before the plugin is ready, then each new one. It runs in every process, and from the start on
// every load, so use it to build state in memory. An error fails the load, or later on, is retried.
// See [Snapshot]. For this and Consume, a Hook[json.RawMessage] fits any hook of that name.
func (h Hook[T]) Project(list *List, handler func(ctx context.Context, e Event[T]) error) *Handle {
	label, _ := source.Func(handler)
	return handle(hooklist.Project(list.view(), string(h), label, list.view().Place(source.Caller()), stored(handler)))
}

// Consume gives handler each event of a durable hook at least once, in order, across unloads and
// restarts. Its place is stored under name, and one process at a time runs it, so use it for what
// should happen once. After an error the event is retried, until it succeeds or is skipped.
// See [MaxAttempts] and [Lanes].
func (h Hook[T]) Consume(list *List, name string, handler func(ctx context.Context, e Event[T]) error) *Handle {
	return handle(hooklist.Consume(list.view(), string(h), name, list.view().Place(source.Caller()), stored(handler)))
}

func stored[T any](handler func(context.Context, Event[T]) error) func(context.Context, store.Event, T) error {
	if handler == nil {
		return nil
	}
	return func(ctx context.Context, e store.Event, payload T) error {
		return handler(ctx, Event[T]{ID: e.ID, Seq: e.Seq, Time: e.Time, Version: e.Version, Payload: payload})
	}
}
