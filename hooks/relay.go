package hooks

import (
	"context"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Pending is an event of a durable hook that waits outside the event store, as in the table of extend/outbox.
type Pending struct {
	Hook string
	ID   string
	// Origin ties it to the request and the span that emitted it. Keep it as it is.
	Origin  string
	Time    time.Time
	Version int
	Payload []byte
}

// Prepare returns the event that Emit would store, and runs nothing. Only the owner of a durable hook may call it.
func (h Hook[T]) Prepare(ctx context.Context, list *List, payload T) (Pending, error) {
	p, err := hooklist.Prepare(ctx, list.view(), string(h), payload)
	return Pending(p), err
}

// Source is where pending events wait for a relay.
type Source interface {
	// Next returns the oldest events that have not been removed, in order, or none.
	Next(ctx context.Context) ([]Pending, error)
	// Remove drops the events with these IDs for good. It may be given IDs that it never had.
	Remove(ctx context.Context, ids []string) error
	// Wait returns when Next may have more, or ctx ends. If failure is not nil, it returns when the relay should try again.
	Wait(ctx context.Context, failure error)
}

// Relay stores each event of source exactly once, and then has it removed, until ctx ends. The name
// stands for the source in the store, so each source needs its own, which never changes.
//
// Run it in one process at a time. That process runs each event's ordinary handlers, in order and at
// most once, and logs their errors.
func (l *List) Relay(ctx context.Context, name string, source Source) error {
	next := func(ctx context.Context) ([]durable.Pending, error) {
		batch, err := source.Next(ctx)
		return lo.Map(batch, func(p Pending, _ int) durable.Pending { return durable.Pending(p) }), err
	}
	return l.view().Relay(ctx, durable.Relay{Name: name, Next: next, Remove: source.Remove}, source.Wait)
}

// Settle waits, as Emit does, until the projections in this process have all events that a durable hook has stored so far.
func (l *List) Settle(ctx context.Context, hook string) error { return l.view().Settle(ctx, hook) }
