package nats

import (
	"context"
	"sync"
	"sync/atomic"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
)

// A full server refuses cursors too, and retention waits for those. So the bucket holds a filler, which
// makes room for a cursor when it is dropped. A server takes the message that overfills it, so the filler
// is larger than any event.
const reserveBytes = store.MaxPayload + 64<<10

// reserve is this process's view of the filler.
type reserve struct {
	kept  bool        // set while the store opens
	spent atomic.Bool // it is gone, so events must wait until there is room for it
	mu    sync.Mutex  // is held from when it is dropped until it is back
}

func (c *client) reserveKey() string { return "$KV." + c.bucket() + ".reserve" }

// openReserve ignores errors: the store works without, and the next append tries again.
func (c *client) openReserve(ctx context.Context) {
	c.reserve.kept = true
	if info, err := c.info(ctx, c.bucketStream(), c.reserveKey()); err == nil && len(info.State.Subjects) == 0 {
		_ = c.refill(ctx)
		c.reserve.spent.Store(false) // an account may be too small ever to hold it
	}
}

func (c *client) refill(ctx context.Context) error {
	filler := make([]byte, max(min(reserveBytes, c.link.conn().MaxPayload()-512), 0))
	_, err := c.publish(ctx, c.bucketStream(), &natsgo.Msg{Subject: c.reserveKey(), Data: filler, Header: natsgo.Header{}})
	c.reserve.spent.Store(isFull(err))
	return err
}

// withRoom repeats a cursor's save without the filler, if the server is full.
func (c *client) withRoom(ctx context.Context, save func() error) error {
	err := save()
	if !isFull(err) {
		return err
	}
	c.reserve.mu.Lock()
	defer c.reserve.mu.Unlock()
	for tries := 3; isFull(err) && tries > 0; tries-- { // another process may put it back in between
		err = c.purge(ctx, c.bucketStream(), jetstream.StreamPurgeRequest{Subject: c.reserveKey()})
		if err == nil {
			err = save()
		}
	}
	if c.reserve.kept && !isFull(err) {
		_ = c.refill(ctx) // it notes a failure
	}
	return err
}

// mayAppend keeps events out of the filler's room.
func (c *client) mayAppend(ctx context.Context) error {
	if c.reserve.spent.Load() {
		return c.refill(ctx)
	}
	return nil
}
