package durable

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// Enrol makes sure that a consumer has a cursor, from which moment retention waits for it.
func (l *Log) Enrol(ctx context.Context, li *Listener) error {
	_, err := Edit(ctx, l.store, li.Stream, li.Name, func(c *store.Cursor) (bool, error) { return c.Revision == 0, nil })
	return err
}

// Consume runs a consumer, whenever no other process does, until ctx ends or its plugin leaves.
func (l *Log) Consume(ctx context.Context, li *Listener) {
	for failures := 1; ; failures++ {
		ls, c, err := l.acquire(ctx, li)
		if err == nil {
			failures, err = 1, ls.hold(ctx, c.Position)
		}
		if errors.Is(err, errLeaving) || ctx.Err() != nil {
			return
		}
		l.log.Warn("a consumer was interrupted", "consumer", li.String(), "error", err)
		Sleep(ctx, l.backoff(failures), nil)
	}
}

// hold feeds the consumer and renews its lease, then frees that.
func (ls *lease) hold(parent context.Context, from uint64) error {
	ctx, cancel := context.WithCancelCause(parent)
	var position atomic.Uint64
	position.Store(from)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for Sleep(ctx, ls.cfg.Lease/3, nil) {
			// The handler is cancelled before the lease can run out under it.
			limit, done := context.WithTimeout(ctx, ls.cfg.Lease/2)
			if _, err := ls.save(limit, position.Load(), nil); err != nil {
				cancel(err)
			}
			done()
		}
	})
	cancel(ls.feed(ctx, &position))
	renewing.Wait()

	last, done := context.WithTimeout(context.WithoutCancel(ctx), ls.li.Owner.K.UndoLimit()/2)
	defer done()
	if _, err := ls.save(last, position.Load(), func(c *store.Cursor) { c.Holder, c.Until = "", time.Time{} }); err != nil && !errors.Is(err, errLost) {
		ls.log.Warn("a consumer's position was not saved, so events may repeat", "consumer", ls.li.String(), "error", err)
	}
	ls.Nudge()
	return context.Cause(ctx)
}

func (ls *lease) feed(ctx context.Context, position *atomic.Uint64) error {
	for {
		events, err := ls.next(ctx, ls.li.Stream, position.Load())
		if err != nil {
			return err
		}
		var failure error
		var failed uint64
		for _, e := range events {
			failure = ctx.Err()
			if failure == nil {
				failure = ls.li.deliver(ctx, e)
			}
			if failure != nil {
				failed = e.Seq
				position.Store(e.Seq - 1) // past any that were trimmed before it enrolled
				break
			}
			position.Store(e.Seq)
		}
		if ctx.Err() != nil || failure != nil && ls.li.Owner.Leaving() {
			return errLeaving // or the cause of ctx, which came first
		}
		c, err := ls.save(ctx, position.Load(), func(c *store.Cursor) {
			if failure != nil && c.Position < failed {
				c.Attempts, c.Error = c.Attempts+1, lo.Ellipsis(failure.Error(), 2000)
			}
		})
		if err == nil && c.Attempts > 0 && failure != nil {
			ls.log.Error("a consumer is stuck", "consumer", ls.li.String(), "event", failed, "attempts", c.Attempts, "error", failure)
			c, err = ls.backOff(ctx, c)
		}
		if err != nil {
			return err
		}
		position.Store(c.Position)
	}
}

// backOff waits until the next attempt is due, or the event has been skipped.
func (ls *lease) backOff(ctx context.Context, stuck store.Cursor) (store.Cursor, error) {
	for due := time.Now().Add(ls.backoff(stuck.Attempts)); ; {
		wake := ls.cursorsChanged()
		c, err := ReadCursor(ctx, ls.store, stuck.Stream, stuck.Name)
		if err == nil && c.Holder != ls.id {
			err = errLost
		}
		if err != nil || c.Position != stuck.Position || !time.Now().Before(due) {
			return c, err
		}
		Sleep(ctx, min(poll, time.Until(due)), wake)
	}
}
