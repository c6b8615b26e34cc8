package node

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/tenonfx/tenon/hooks/store"
	"github.com/tenonfx/tenon/internal/hooks/durable"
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
func (n *Node) Claim(ctx context.Context, name string, number uint64) (won bool, err error) {
	_, err = durable.Edit(ctx, n.log.Store(), claimStream, name, func(c *store.Cursor) (bool, error) {
		won = c.Position < number
		c.Position = number
		return won, nil
	})
	return won && err == nil, err
}

// WithLock runs fn while it holds a lease. The context of fn is cancelled before that can run out.
func (n *Node) WithLock(parent context.Context, name string, fn func(context.Context) error) error {
	id := n.log.Holder() + rand.Text()[:8]
	// until is when the lease ends, or zero to free it.
	save := func(ctx context.Context, first bool, until time.Time) error {
		ctx, cancel := context.WithTimeout(ctx, n.log.Lease()/2)
		defer cancel()
		_, err := durable.Edit(ctx, n.log.Store(), lockStream, name, func(c *store.Cursor) (bool, error) {
			if c.Holder != id && (!first || !n.log.Free(*c)) {
				return false, ErrLocked
			}
			c.Holder, c.Until = id, until
			return true, nil
		})
		return err
	}
	if err := save(parent, true, time.Now().Add(n.log.Lease())); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(parent)
	// Renewal goes on until fn has returned, however long ago it was told to.
	held, release := context.WithCancel(context.WithoutCancel(parent))
	renewed := make(chan struct{})
	go func() {
		defer close(renewed)
		for durable.Sleep(held, n.log.Lease()/3, nil) {
			if save(context.WithoutCancel(held), false, time.Now().Add(n.log.Lease())) != nil {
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

// Rest waits before the next try for a lock.
func (n *Node) Rest(ctx context.Context) { n.log.Rest(ctx) }
