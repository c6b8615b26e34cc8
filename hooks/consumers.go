package hooks

import (
	"context"
	"encoding/json"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
	"github.com/tenonfx/tenon/internal/hooks/hooklist"
)

// Consumers shows and steers the consumers of durable hooks, in whichever process they run.
// Main and every plugin can have it injected.
type Consumers hooklist.Consumers

// Consumer is the stored state of one consumer.
type Consumer struct {
	Hook string `json:"hook"`
	Name string `json:"name"`
	// Position is the Seq of the last event that it is done with, and Lag how many come after that.
	Position uint64 `json:"position"`
	Lag      uint64 `json:"lag"`
	Running  bool   `json:"running"`
	// If Attempts is above zero it is stuck on the event after Position, and Error says why.
	Attempts int    `json:"attempts,omitempty"`
	Error    string `json:"error,omitempty"`
	// Parked counts the events that it has given up on.
	Parked int `json:"parked,omitempty"`
	// Reader is set for those that [Consumers.Readers] returns. They are never Running.
	Reader bool `json:"reader,omitempty"`
}

// Parked is an event that a consumer has given up on, after [MaxAttempts].
type Parked struct {
	Hook     string `json:"hook"`
	Consumer string `json:"consumer"`
	Seq      uint64 `json:"seq"`
	ID       string `json:"id"`
	// Payload is as it was stored, before any upgrade.
	Payload json.RawMessage `json:"payload,omitempty"`
	Since   time.Time       `json:"since"`
	// Attempts includes the retries, and Error is that of the last one.
	Attempts int    `json:"attempts"`
	Error    string `json:"error"`
	// Retrying is set from a call of Retry until the consumer begins with it.
	Retrying bool `json:"retrying,omitempty"`
}

// List returns every consumer that has a stored place, loaded or not.
func (c *Consumers) List(ctx context.Context) ([]Consumer, error) {
	return c.list(ctx, durable.Statuses)
}

// Readers returns all else that has a stored place in a hook's stream, which retention waits for too:
// "projection:PLUGIN" while that is stuck, "snapshot:PLUGIN/NAME" and "relay:NAME".
func (c *Consumers) Readers(ctx context.Context) ([]Consumer, error) {
	return c.list(ctx, durable.Readers)
}

func (c *Consumers) list(ctx context.Context, read func(context.Context, store.Store) ([]durable.Status, error)) ([]Consumer, error) {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return nil, err
	}
	all, err := read(ctx, log.Store())
	return lo.Map(all, func(s durable.Status, _ int) Consumer { return Consumer(s) }), err
}

// Skip moves a consumer or a projection past the event seq. It is an error unless it is stuck on that
// very event, or is a consumer that is stopped before it.
func (c *Consumers) Skip(ctx context.Context, hook, name string, seq uint64) error {
	return c.steer(func(s store.Store) error { return durable.Skip(ctx, s, hook, name, seq) })
}

// Forget drops the place of a reader, or of a consumer that is not running. Retention no longer waits
// for it, and if it comes back it starts from the oldest event.
func (c *Consumers) Forget(ctx context.Context, hook, name string) error {
	return c.steer(func(s store.Store) error { return durable.Forget(ctx, s, hook, name) })
}

// Parked returns the events that a consumer has parked, oldest first. An empty hook or name stands for all.
func (c *Consumers) Parked(ctx context.Context, hook, name string) ([]Parked, error) {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return nil, err
	}
	all, err := durable.ListParked(ctx, log.Store(), hook, name)
	return lo.Map(all, func(p durable.Parked, _ int) Parked { return Parked(p) }), err
}

// Retry has the consumer try a parked event once more, wherever and whenever it runs. If that fails, the event stays parked.
func (c *Consumers) Retry(ctx context.Context, hook, name string, seq uint64) error {
	return c.steer(func(s store.Store) error { return durable.Retry(ctx, s, hook, name, seq) })
}

// Discard drops a parked event.
func (c *Consumers) Discard(ctx context.Context, hook, name string, seq uint64) error {
	return c.steer(func(s store.Store) error { return durable.Discard(ctx, s, hook, name, seq) })
}

func (c *Consumers) steer(do func(store.Store) error) error {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return err
	}
	defer log.Nudge()
	return do(log.Store())
}
