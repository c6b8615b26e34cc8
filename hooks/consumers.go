package hooks

import (
	"context"

	"github.com/samber/lo"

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
}

// List returns every consumer that has a stored place, loaded or not.
func (c *Consumers) List(ctx context.Context) ([]Consumer, error) {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return nil, err
	}
	all, err := durable.Statuses(ctx, log.Store())
	return lo.Map(all, func(s durable.Status, _ int) Consumer { return Consumer(s) }), err
}

// Skip moves a consumer past the event seq. It is an error unless it is stuck on that very event.
func (c *Consumers) Skip(ctx context.Context, hook, name string, seq uint64) error {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return err
	}
	defer log.Nudge()
	return durable.Skip(ctx, log.Store(), hook, name, seq)
}

// Forget drops the place of a consumer that is not running. Retention no longer waits for it, and
// if it comes back it starts from the oldest event.
func (c *Consumers) Forget(ctx context.Context, hook, name string) error {
	log, err := (*hooklist.Consumers)(c).Log()
	if err != nil {
		return err
	}
	return durable.Forget(ctx, log.Store(), hook, name)
}
