package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

// grace is how long after the loss of a connection calls wait for the next. Later ones fail at once.
const grace = time.Second

// call runs one of the store's methods: under the timeout, and so that Close waits for it.
func (c *client) call(ctx context.Context, fn func(context.Context) error) error {
	c.mu.Lock()
	if c.isClosed() {
		c.mu.Unlock()
		return store.ErrClosed
	}
	c.calls.Add(1)
	c.mu.Unlock()
	defer c.calls.Done()
	if err := ctx.Err(); err != nil {
		return err
	}
	limited, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	switch err := fn(limited); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("waiting for NATS at %s: %w", c.where, ctx.Err())
	case passing(err):
		return c.unavailable(err)
	case isFull(err):
		return fmt.Errorf("%w: NATS at %s: %w", store.ErrFull, c.where, err)
	case isCode(err, codeNoStream):
		return fmt.Errorf("%w: NATS at %s has lost a stream that it had; restore its data, or restart all of the app to start empty", store.ErrDamaged, c.where)
	default:
		return err
	}
}

// unavailable doesn't wrap err, which would pass for the end of the caller's context.
func (c *client) unavailable(err error) error {
	why := err.Error()
	if errors.Is(err, context.DeadlineExceeded) {
		why = fmt.Sprintf("no answer within %v", c.cfg.Timeout)
	}
	if trouble := c.link.trouble.Load(); trouble != nil {
		why += fmt.Sprintf(" (last error: %v)", *trouble)
	}
	return fmt.Errorf("%w: %s: %s", ErrUnavailable, c.where, why)
}

// retry repeats a request, which must be harmless to repeat, across a reconnect or an election.
// Nobody answers one that was on its way to a server that went, so each try has a limit of its own.
func (c *client) retry(ctx context.Context, request func(context.Context) error) error {
	var before error
	for limit, rest := min(c.cfg.Timeout/4, 500*time.Millisecond), 5*time.Millisecond; ; rest = min(2*rest, 200*time.Millisecond) {
		err := errDisconnected
		if lost := c.link.lost.Load(); lost == nil { // not asked of conn, which is locked while it dials
			try, cancel := context.WithTimeout(ctx, limit)
			if err = request(try); try.Err() != nil {
				limit *= 2
			}
			cancel()
		} else if time.Since(*lost) > grace {
			return err
		}
		if !passing(err) {
			return err
		} else if ctx.Err() != nil {
			return cmp.Or(before, err) // a try that was cut short says less than the one before
		}
		before = err
		select {
		case <-time.After(rest):
		case <-ctx.Done():
			return err
		}
	}
}
