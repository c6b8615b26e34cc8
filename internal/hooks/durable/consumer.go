package durable

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/samber/lo"

	"github.com/tenonfx/tenon/hooks/store"
)

// careful ends the Holder of a process that saves after each event, and has one in hand. If that
// process dies, the next knows which event it was.
const careful = "+"

var errDied = errors.New("its process ended while it handled this event")

// Enrol makes sure that a consumer has a cursor, from which moment retention waits for it.
func (l *Log) Enrol(ctx context.Context, li *Listener) error {
	_, err := l.Edit(ctx, li.Stream, li.Name, func(c *store.Cursor) (bool, error) { return c.Revision == 0, nil })
	return err
}

// Consume runs a consumer, whenever no other process does, until ctx ends or its plugin leaves.
func (l *Log) Consume(ctx context.Context, li *Listener) {
	for failures := 1; ; failures++ {
		ls := &lease{Log: l, li: li, holder: l.NewHolder()}
		err := ls.acquire(ctx)
		if err == nil {
			err = ls.hold(ctx)
			failures = lo.Ternary(errors.Is(err, store.ErrDamaged), failures, 1)
		}
		if errors.Is(err, errLeaving) || ctx.Err() != nil {
			return
		}
		l.log.Warn("a consumer was interrupted", "consumer", li.String(), "error", err)
		Sleep(ctx, l.backoff(failures), l.Nudged())
	}
}

// lease is the right to run a consumer. One goroutine uses it.
type lease struct {
	*Log
	li     *Listener
	holder string
	saved  store.Cursor // as it was last read or written
	// suspect is the last event that may have ended the previous holder's process, or 0.
	suspect uint64
}

func (ls *lease) holds(c store.Cursor) bool {
	return strings.TrimSuffix(c.Holder, careful) == ls.holder
}

// acquire waits for the lease.
func (ls *lease) acquire(ctx context.Context) (err error) {
	for wake := ls.Nudged(); ; wake = ls.Nudged() {
		ls.saved, err = ls.Take(ctx, ls.li.Stream, ls.li.Name, func(c *store.Cursor) (bool, error) { return ls.take(ctx, c) }, ls.release)
		if err != nil || ls.holds(ls.saved) {
			return err
		}
		ls.Rest(ctx, wake)
	}
}

func (ls *lease) take(ctx context.Context, c *store.Cursor) (bool, error) {
	if ls.li.Owner.Leaving() {
		return false, errLeaving
	} else if !ls.Free(*c) || isAhead(*c) {
		return false, nil
	}
	if c.Holder != "" {
		last, err := ls.Last(ctx, c.Stream)
		if err != nil {
			return false, err
		}
		ls.suspect = min(last, c.Position+uint64(2*ls.li.window()))
	}
	if strings.HasSuffix(c.Holder, careful) {
		c.Attempts, c.Error = c.Attempts+1, errDied.Error()
	}
	c.Holder, c.Until = ls.holder, time.Now().Add(ls.cfg.Lease)
	return true, nil
}

// release ignores errors: the lease then runs out.
func (ls *lease) release(ctx context.Context) { _ = ls.save(ctx, 0, vacate) }

func vacate(c *store.Cursor) { c.Holder, c.Until = "", time.Time{} }

// save renews the lease with the consumer's progress. A position that was moved on by a skip stays.
func (ls *lease) save(ctx context.Context, position uint64, change func(*store.Cursor)) error {
	c, err := ls.Edit(ctx, ls.li.Stream, ls.li.Name, func(c *store.Cursor) (bool, error) {
		if !ls.holds(*c) {
			return false, errLost
		}
		c.Until = time.Now().Add(ls.cfg.Lease)
		if position > c.Position && !isAhead(*c) {
			c.Position, c.Attempts, c.Error = position, 0, ""
		}
		change(c)
		return true, nil
	})
	if err == nil {
		ls.saved = c
	}
	return err
}

// hold feeds the consumer, then frees its lease.
func (ls *lease) hold(ctx context.Context) error {
	f := newFeed(ls)
	cause := f.run(ctx)
	last, done := context.WithTimeout(context.WithoutCancel(ctx), ls.li.Owner.K.UndoLimit()/2)
	defer done()
	err := ls.save(last, f.window.position, func(c *store.Cursor) {
		vacate(c)
		if errors.Is(cause, store.ErrDamaged) && !isAhead(*c) { // so that it shows, and can be skipped
			c.Attempts, c.Error = c.Attempts+1, brief(cause)
		}
	})
	if err != nil && !errors.Is(err, errLost) {
		ls.log.Warn("a consumer's position was not saved, so events may repeat", "consumer", ls.li.String(), "error", err)
	}
	ls.Nudge()
	return cause
}

// brief is the text of an error as a cursor keeps it.
func brief(err error) string { return lo.Ellipsis(err.Error(), 2000) }
