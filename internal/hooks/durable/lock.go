package durable

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
)

// These streams have no events, only cursors.
const (
	lockStream  = "tenon.locks"
	claimStream = "tenon.claims"
)

// The errors that package cluster passes on.
var (
	ErrLocked   = errors.New("the lock is held")
	ErrLockLost = errors.New("the lease on the lock could not be renewed")
)

// Claim reports whether this is the first claim of a number so high under name.
func (l *Log) Claim(ctx context.Context, name string, number uint64) (won bool, err error) {
	_, err = edit(ctx, l.store, claimStream, name, func(c *store.Cursor) (bool, error) {
		won = c.Position < number
		c.Position = number
		return won, nil
	})
	return won && err == nil, err
}

// WithLock runs fn while it holds a lease. The context of fn is cancelled before that can run out.
func (l *Log) WithLock(parent context.Context, name string, fn func(context.Context) error) error {
	id := l.holder + rand.Text()[:8]
	// until is when the lease ends, or zero to free it.
	save := func(ctx context.Context, first bool, until time.Time) error {
		ctx, cancel := context.WithTimeout(ctx, l.cfg.Lease/2)
		defer cancel()
		_, err := edit(ctx, l.store, lockStream, name, func(c *store.Cursor) (bool, error) {
			if c.Holder != id && (!first || !l.free(*c)) {
				return false, ErrLocked
			}
			c.Holder, c.Until = id, until
			return true, nil
		})
		return err
	}
	if err := save(parent, true, time.Now().Add(l.cfg.Lease)); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(parent)
	// Renewal goes on until fn has returned, however long ago it was told to.
	held, release := context.WithCancel(context.WithoutCancel(parent))
	renewed := make(chan struct{})
	go func() {
		defer close(renewed)
		for pause(held, l.cfg.Lease/3, nil) {
			if save(context.WithoutCancel(held), false, time.Now().Add(l.cfg.Lease)) != nil {
				cancel(ErrLockLost)
			}
		}
	}()
	defer func() {
		cancel(nil)
		release()
		<-renewed
		_ = save(context.WithoutCancel(parent), false, time.Time{}) // or else it runs out
	}()
	return fn(ctx)
}

// Rest waits before the next try for a lock, and reports whether ctx is still good.
func (l *Log) Rest(ctx context.Context) bool { return pause(ctx, min(poll, l.cfg.Lease/3), nil) }
