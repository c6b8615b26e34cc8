package nats

import (
	"context"
	"errors"
	"strconv"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/tenonfx/tenon/hooks/store"
)

// recheck is how often a Wait asks, because a stream's notices come at most once.
const recheck = 3 * time.Second

// bell rings once, and is then replaced.
type bell struct {
	rung chan struct{}
	seq  uint64 // of the event that rang it, or 0; set before rung closes
}

// Wait lasts through an outage, so that listeners go on the moment that it is over.
func (c *client) Wait(ctx context.Context, hook string, after uint64) error {
	for {
		var b *bell
		var state jetstream.StreamState
		err := c.call(ctx, func(ctx context.Context) (err error) {
			if b, err = c.listen(hook); err == nil {
				state, err = c.state(ctx, hook)
			}
			return err
		})
		if err != nil && !errors.Is(err, ErrUnavailable) || state.LastSeq > after {
			return failed(err, "wait for %q", hook)
		}
		select {
		case <-b.rung:
			if b.seq > after {
				return nil
			}
		case <-time.After(recheck):
		case <-ctx.Done():
			return ctx.Err()
		case <-c.closed:
			return store.ErrClosed
		}
	}
}

// listen returns the hook's bell. The first call subscribes to the notices of its stream.
func (c *client) listen(hook string) (*bell, error) {
	c.mu.Lock()
	b, subscribed := c.bells[hook]
	if !subscribed {
		b = &bell{rung: make(chan struct{})}
		c.bells[hook] = b
	}
	c.mu.Unlock()
	if subscribed {
		return b, nil
	}
	_, err := c.link.subscribe(func(conn *natsgo.Conn) (*natsgo.Subscription, error) {
		return conn.Subscribe(c.subject("stored", token(hook)), func(m *natsgo.Msg) {
			seq, _ := strconv.ParseUint(m.Header.Get(jetstream.SequenceHeader), 10, 64) // with 0, a Wait asks
			c.ring(hook, seq)
		})
	})
	return b, err
}

func (c *client) ring(hook string, seq uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if b := c.bells[hook]; b != nil {
		b.seq, c.bells[hook] = seq, &bell{rung: make(chan struct{})}
		close(b.rung)
	}
}

func (c *client) ringAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for hook, b := range c.bells {
		c.bells[hook] = &bell{rung: make(chan struct{})}
		close(b.rung)
	}
}
